import { type Exchange, headerOf } from "../../../server/exchange.js";
import { isForm } from "../request/request-reader.js";
import { ruleNames } from "./http-rules.js";
import type { Route } from "./route.js";
import { type Match, Router } from "./router.js";

/** Finds the rule for a request's method and path. */
export class RouteTable {
  readonly all: readonly Route[];
  readonly #routers = new Map<string, Router<Route>>();

  /** It throws if two rules match the very same requests. */
  constructor(routes: readonly Route[]) {
    this.all = routes;
    const clashes = routes.flatMap((route) => {
      const earlier = this.#add(route);
      return earlier ? [{ earlier: ruleNames(earlier.binding), later: ruleNames(route.binding) }] : [];
    });
    if (clashes.length === 0) return;
    const lines = clashes.map(
      ({ earlier, later }) => `two HTTP rules match the same requests: ${earlier.text} and ${later.text}`,
    );
    const omit = [...new Set(clashes.map(({ later }) => later.entry))].join(",");
    const hint = `To leave the second of each out, set REST_OMIT="${omit}". It also takes a whole method or service, and DISABLE_REST=true leaves REST out.`;
    throw new Error([...lines, hint].join("\n"));
  }

  #add(route: Route): Route | undefined {
    const { httpMethod, template } = route.binding;
    const router = this.#routers.get(httpMethod) ?? new Router();
    this.#routers.set(httpMethod, router);
    return router.add(template, route);
  }

  match(exchange: Exchange): Match<Route> | undefined {
    const { method, path } = exchange;
    if (method !== "POST") return this.find(method, path);
    // As in grpc-gateway, a form may stand in for a query that is too long for a URL.
    const override = headerOf(exchange, "x-http-method-override");
    if (override && isForm(exchange)) return this.find(override.toUpperCase(), path);
    return this.find(method, path) ?? (isForm(exchange) ? this.find("GET", path) : undefined);
  }

  /** The methods with which a path matches a rule. */
  methodsFor(path: string): string[] {
    const methods: string[] = [];
    for (const [method, router] of this.#routers) if (router.match(path)) methods.push(method);
    if (methods.includes("GET") && !methods.includes("HEAD") && this.find("HEAD", path)) methods.push("HEAD");
    return methods.sort();
  }

  find(method: string, path: string): Match<Route> | undefined {
    const match = this.#routers.get(method)?.match(path) ?? this.#routers.get("*")?.match(path);
    if (match || method !== "HEAD") return match;
    // A stream would run for ever, with nobody to read it.
    const get = this.#routers.get("GET")?.match(path);
    return get?.target.endpoint.streamsOut ? undefined : get;
  }
}
