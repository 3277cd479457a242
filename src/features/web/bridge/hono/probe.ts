import type { Context, Hono } from "hono";

/**
 * Whether an app's copy of Hono has the private parts that we lean on. A copy does not tell its version, so a spare app
 * of the same class is tried.
 */
export function hasKnownInsides(app: Hono): boolean {
  try {
    const spare = new (app.constructor as new () => Hono)();
    let context: Context | undefined;
    const handler = (c: Context): Response => {
      context = c;
      return new Response();
    };
    const twin = spare.get("/:id", handler).basePath("/");
    const [found, route] = twin.router.match("GET", "/1")[0][0]?.[0] ?? [];
    twin.fetch(new Request("http://localhost/1"));
    return (
      found === handler &&
      route?.path === "/:id" &&
      typeof Reflect.get(twin, "errorHandler") === "function" &&
      typeof context?.req.bodyCache === "object" &&
      context.req.routeIndex === 0 &&
      ["header", "status", "json", "html", "text"].every((name) => Object.hasOwn(context as Context, name))
    );
  } catch {
    return false;
  }
}
