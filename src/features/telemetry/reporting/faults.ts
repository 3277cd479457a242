import { adopt, codeOf, isFaultCode, type Severity } from "cortado/errors";
import { type Call, Code, createKey } from "cortado/plugin";
import { Reports } from "./reports.js";

/** Decides whether a call's failure is reported. `byDefault` is what would be decided without it. */
export type ShouldReport = (error: unknown, call: Call, byDefault: boolean) => boolean;

export interface CallReporting {
  readonly reports: Reports;
  readonly shouldReport?: ShouldReport | undefined;
}

export const callReporting = createKey<CallReporting>("reporting");

/** The reports of the app that serves a call. With no reporter they go nowhere. */
export function reportsOf(call: Call): Reports {
  return call.get(callReporting)?.reports ?? new Reports({ reporters: [] });
}

/** Reports a call's failure if it is the server's fault, and at most once. */
export function reportFault(call: Call, thrown: unknown, reporting = call.get(callReporting)): void {
  if (!reporting) return;
  // Whatever is thrown after an abort follows from the abort.
  const error = failingAbortOf(call) ?? thrown;
  const own = adopt(error).severity;
  let wanted = isFault(call, error, own);
  try {
    wanted = reporting.shouldReport?.(error, call, wanted) ?? wanted;
  } catch (err) {
    call.log.error({ err }, "shouldReport failed");
  }
  const severity = call.kind === "worker" && own === "info" ? "error" : own;
  if (wanted) reporting.reports.submit({ kind: "exception", subject: error, handled: false, call, severity });
}

/** The abort that has failed a call. Stopping a worker aborts its cycle without failing it. */
export function failingAbortOf(call: Call): Error | undefined {
  const { kind, abortReason } = call;
  return kind === "worker" && abortReason && codeOf(abortReason) === Code.Canceled ? undefined : abortReason;
}

function isFault(call: Call, error: unknown, severity: Severity): boolean {
  const abortReason = failingAbortOf(call);
  const code = codeOf(error);
  if (code === Code.Canceled || (abortReason && code === Code.Unavailable)) return false;
  // A worker has no caller, so every failure is the server's.
  if (call.kind === "worker") return true;
  if (abortReason && code === Code.DeadlineExceeded) return false;
  return severity === "error" || severity === "fatal" || (severity === "warn" && isFaultCode(code));
}
