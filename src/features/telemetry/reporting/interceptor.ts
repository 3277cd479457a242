import type { Interceptor } from "cortado/plugin";
import { callReporting, failingAbortOf, reportFault, type ShouldReport } from "./faults.js";
import type { Reports } from "./reports.js";

/** Reports the server's faults, once each, and makes `reports` what `reportsOf(call)` gives. */
export function reporting(reports: Reports, shouldReport?: ShouldReport): Interceptor {
  if (shouldReport !== undefined && typeof shouldReport !== "function") {
    throw new TypeError(`shouldReport must be a function, not ${typeof shouldReport}`);
  }
  const bound = { reports, shouldReport };
  return (call, next) => {
    call.set(callReporting, bound);
    // An exception in an interceptor's timer aborts the call, and that interceptor may never settle.
    call.onAbort((reason) => failingAbortOf(call) && reportFault(call, reason));
    return next().catch((error: unknown) => {
      if (!failingAbortOf(call)) reportFault(call, error);
      throw error;
    });
  };
}
