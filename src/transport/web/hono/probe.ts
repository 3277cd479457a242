import type { Context, Hono } from "hono";

/** Whether this copy of Hono has the internals that we use. It exposes no version, so an empty app is probed. */
export function hasKnownInternals(app: Hono): boolean {
  try {
    const empty = new (app.constructor as new () => Hono)();
    let context: Context | undefined;
    const handler = (c: Context): Response => {
      context = c;
      return new Response();
    };
    const clone = empty.get("/:id", handler).basePath("/");
    const [found, route] = clone.router.match("GET", "/1")[0][0]?.[0] ?? [];
    clone.fetch(new Request("http://localhost/1"));
    return (
      found === handler &&
      route?.path === "/:id" &&
      typeof Reflect.get(clone, "errorHandler") === "function" &&
      typeof context?.req.bodyCache === "object" &&
      context.req.routeIndex === 0 &&
      ["header", "status", "json", "html", "text"].every((name) => Object.hasOwn(context as Context, name))
    );
  } catch {
    return false;
  }
}
