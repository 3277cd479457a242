import type { MiddlewareHandler } from "hono";
import { chain, type Interceptor } from "../../core/call/interceptor.js";
import { checkNumber } from "../../core/settings/check-option.js";
import { webCallOf } from "./web-call.js";

/**
 * Runs interceptors around one route or group. Their `next()` resolves to the route's `Response`, which they may
 * replace, or rejects with what the route threw.
 */
export function guard(...interceptors: Interceptor[]): MiddlewareHandler {
  const interceptor = chain(...interceptors);
  return async (c, next) => {
    const route = async (): Promise<Response> => {
      await next();
      if (c.error) throw c.error;
      return c.res;
    };
    try {
      const result = await interceptor(webCallOf(c, "guard()").call, route);
      if (!(result instanceof Response) || (c.finalized && result === c.res)) return;
      c.error = undefined;
      c.res = result;
    } catch (error) {
      // Hono has already made its answer to that one.
      if (error !== c.error) throw error;
    }
  };
}

/** Sets the largest request body for one route or group, in place of `HTTP_MAX_BODY_SIZE`. */
export function limitBody(maxBytes: number): MiddlewareHandler {
  checkNumber("maxBytes", maxBytes, { min: 0, whole: true });
  return (c, next) => {
    webCallOf(c, "limitBody()").body.maxBytes = maxBytes;
    return next();
  };
}
