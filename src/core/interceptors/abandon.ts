import type { Interceptor } from "../call/interceptor.js";

/**
 * Fails an aborted call even if an interceptor further in hangs. Those further out would otherwise never hear of its
 * end: it would get no access line, go uncounted, and keep its place in load shedding for good.
 */
export const abandonOnAbort: Interceptor = (call, next) =>
  new Promise((resolve, reject) => {
    // One turn of the event loop lets the others unwind, and choose another error.
    call.onAbort((reason) => setImmediate(reject, reason));
    next().then(resolve, reject);
  });
