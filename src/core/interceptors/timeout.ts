import type { Interceptor } from "../call/interceptor.js";

/**
 * Fails a call with `DeadlineExceeded` and aborts its signal after `timeoutMs`, or at its own deadline if that is sooner.
 * It takes the place of the app's default timeout, so it may be longer, or infinite.
 */
export function timeout(timeoutMs: number): Interceptor {
  if (typeof timeoutMs !== "number" || !(timeoutMs > 0)) {
    throw new RangeError(`timeoutMs must be a number above 0, not ${timeoutMs}`);
  }
  if (timeoutMs === Number.POSITIVE_INFINITY) return defaultTimeout(timeoutMs);
  return (call, next) => {
    call.shortenDeadline(timeoutMs);
    return next();
  };
}

/** The timeout of a call whose caller set no deadline. */
export function defaultTimeout(timeoutMs: number): Interceptor {
  return (call, next) => {
    call.setDefaultTimeout(timeoutMs);
    return next();
  };
}
