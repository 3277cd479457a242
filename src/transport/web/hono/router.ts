import type { Context, Hono, MiddlewareHandler } from "hono";
import type { RouterRoute } from "hono/types";
import { findTargetHandler, isMiddleware } from "hono/utils/handler";
import { once } from "../../../core/codec/once.js";
import { WebCall } from "../web-call.js";
import { adaptContext } from "./context.js";

type Router = Hono["router"];
type Result = ReturnType<Router["match"]>;
type Match = [[MiddlewareHandler, RouterRoute], unknown];

/** What runs for a request: the app's matches, with the first wrapped to adapt the context. */
interface Plan {
  readonly matches: Match[];
  /** The handler's template. It may never run, if middleware refuses the request. */
  readonly route: string | undefined;
}

const noRoute: RouterRoute = { basePath: "/", path: "/*", method: "ALL", handler: (c: Context) => c.notFound() };

/** Wraps an app's router, to reach each request's context before any handler does. */
export class AdaptingRouter implements Router {
  readonly name: string;
  readonly #router: Router;
  /** Hono's usual router gives the same list for every request to a route. */
  readonly #planOf = once(planOf);
  /** Each request is matched twice, usually back to back. */
  #last: { method: string; path: string; plan: Plan; result: Result } | undefined;

  constructor(router: Router) {
    this.name = router.name;
    this.#router = router;
  }

  add(...route: Parameters<Router["add"]>): void {
    this.#router.add(...route);
  }

  match(method: string, path: string): Result {
    return this.#find(method, path).result;
  }

  routeOf(method: string, path: string): string | undefined {
    return this.#find(method, path).plan.route;
  }

  #find(method: string, path: string): { plan: Plan; result: Result } {
    if (this.#last?.path === path && this.#last.method === method) return this.#last;
    const found = this.#router.match(method, path);
    const plan = this.#planOf(found[0] as Match[]);
    this.#last = { method, path, plan, result: [plan.matches, found[1]] as Result };
    return this.#last;
  }
}

function planOf(found: readonly Match[]): Plan {
  const [[[handler, route], params] = [[noRoute.handler, noRoute], {}], ...rest] = found;
  const first: MiddlewareHandler = (c, next) => {
    const web = WebCall.of(c.env.call) as WebCall;
    web.hono = { c, routes };
    adaptContext(c, web);
    return web.exchange.method === "HEAD" && rest.length === 0 ? finalize(c, handler(c, next)) : handler(c, next);
  };
  const matches: Match[] = [[[first, route], params], ...rest];
  const routes = matches.map((match) => match[0][1]);
  const endpoint =
    found.find((match) => !isMiddleware(findTargetHandler(match[0][0])))?.[0][1] ??
    routes.findLast(({ method }) => method !== "ALL");
  return { matches, route: endpoint?.path };
}

/** Hono does not store a lone handler's response, and for HEAD returns only a copy without the body. */
async function finalize(c: Context, result: ReturnType<MiddlewareHandler>): Promise<Response | undefined> {
  const response = await result;
  if (!response) return undefined;
  c.res = response;
  return c.res;
}
