import type { ErrorHandler, Hono } from "hono";
import { Code } from "../../../core/errors/code.js";
import { codeOf } from "../../../core/errors/status-error.js";
import { WebError } from "../../../core/errors/web-error.js";
import type { Logger } from "../../../core/log/logger.js";
import { describeError, fromHttpError } from "../errors/describe.js";
import { LightRequest } from "../light/request.js";
import { type Mount, mountFetch, type Serve } from "../mount.js";
import { checkResponse, headersOf, sendResponse } from "../send-response.js";
import { type HonoState, type WebCall, webCallOf } from "../web-call.js";
import { learnDefaultNotFound } from "./not-found.js";
import { isPlaceholder, placeholder } from "./placeholder.js";
import { hasKnownInternals } from "./probe.js";
import { AdaptingRouter } from "./router.js";

type WithErrorHandler = { errorHandler: ErrorHandler };

/** By its shape, since the app may come from another copy of Hono. */
export function isHono(app: object): app is Hono {
  const { basePath, getPath, router, routes } = app as Partial<Hono>;
  return typeof basePath === "function" && typeof getPath === "function" && !!router && Array.isArray(routes);
}

export function mountHono(original: Hono, log: Logger): Mount {
  if (!hasKnownInternals(original)) {
    log.warn(
      "this version of Hono is served through fetch() alone: it is slower, and has no c.var.call or route names",
    );
    return mountFetch(original);
  }
  // A clone that shares the routes, so the user's app is not modified.
  const hono = original.basePath("/");
  // The clone would skip a `fetch` that has been wrapped, perhaps in a guard.
  if (String(hono.fetch) !== String(original.fetch)) return mountFetch(original);
  learnDefaultNotFound(original);
  const router = new AdaptingRouter(original.router);
  hono.router = router;
  hono.onError(errorHandlerFor(hono));

  return {
    routeOf(web) {
      const request = LightRequest.of(web) as unknown as Request;
      return router.routeOf(request.method === "HEAD" ? "GET" : request.method, hono.getPath(request, { env: {} }));
    },
    serve(web, pass) {
      const result = hono.fetch(LightRequest.of(web) as unknown as Request, { call: web.call });
      return result instanceof Promise
        ? result.then((response) => answer(web, response, pass))
        : answer(web, result, pass);
    },
  };
}

/** Without an `onError` of the app's own, the error response waits until the chain has seen the error. */
function errorHandlerFor(hono: Hono): ErrorHandler {
  const { errorHandler } = hono as unknown as WithErrorHandler;
  const isDefault = errorHandler === new (hono.constructor as new () => WithErrorHandler)().errorHandler;
  return (error, c) => {
    c.error = error;
    // Such as the challenge of Hono's basicAuth, or an HTTPException that redirects.
    const hasOwnAnswer = "getResponse" in error && ((error as { res?: Response }).res || !fromHttpError(error));
    if (!isDefault || (hasOwnAnswer && !(error instanceof WebError))) return errorHandler(error, c);
    return placeholder(c, describeError(fromHttpError(error) ?? error, webCallOf(c, "onError").call).status);
  };
}

function answer(web: WebCall, returned: Response, pass: Serve): Promise<void> | void {
  if (!(returned instanceof Response)) checkResponse(returned);
  const { c, routes } = web.hono as HonoState;
  let response = returned;
  if (!c.finalized) {
    // Hono skips this for a lone handler. It brings in any headers that the handler set on `c.res`.
    c.res = returned;
    response = c.res;
  } else if (web.exchange.method === "HEAD" && c.res.status === returned.status) {
    // Hono has dropped the body, which is needed for the content length.
    response = c.res;
  }
  const { error } = c;
  const headers = headersOf(response);
  const route = routes[c.req.routeIndex];
  if (route && route.method !== "ALL") web.http.route = route.path;
  else if (response.status !== 404) web.http.route ??= route?.path;

  if (!isPlaceholder(response)) {
    const sending = sendResponse(web, response, headers);
    if (!error) return sending;
    return Promise.resolve(sending).then(() => Promise.reject(answeredError(error, response.status)));
  }
  delete headers["content-type"];
  if (web.takeOver && !error) return web.takeOver(headers);
  web.errorHeaders = headers;
  if (error) throw fromHttpError(error) ?? error;
  return pass(web);
}

/** An error that the app has answered with a 4xx is a client error, whatever its class. */
function answeredError(error: Error, status: number): Error {
  const isClientError = status >= 400 && status < 500 && codeOf(error) === Code.Internal;
  return fromHttpError(error) ?? (isClientError ? new WebError(status, error.message, { cause: error }) : error);
}
