import type { Call } from "../../core/call/call.js";
import { ClientError } from "../../core/errors/client-error.js";
import { Code } from "../../core/errors/code.js";
import { messageOf, propertyOf } from "../../core/errors/inspect.js";
import { ownCodeOf } from "../../core/errors/status-error.js";
import { toldBy } from "../../core/errors/traits.js";
import { injectTraceContext, traceIdHeader } from "../../core/telemetry/tracing/trace-context.js";
import type { ClientCall } from "./client-call.js";

/** Timers are not exact, and the server's may fire just before ours. */
const slackMs = 25;

/** Carries on who and what the current call is for, even after it has ended. */
export function inheritContext(call: ClientCall, parent: Call): void {
  call.principal = parent.principal;
  call.tenant = parent.tenant;
  call.logFields = parent.logFields;
  call.logLevel = parent.logLevel;
}

/** Continues the current trace, which is the current call's unless `withTraceContext` has resumed another. */
export function inheritTrace(call: ClientCall): void {
  const { metadata } = call;
  const carrier = injectTraceContext();
  // The carrier names the trace ID apart only if `traceparent` does not hold it.
  call.traceId = carrier[traceIdHeader] ?? carrier.traceparent?.slice(3, 35) ?? "";
  if (metadata.find("traceparent") !== undefined) return;
  for (const name in carrier) {
    if (name !== traceIdHeader && !metadata.has(name)) metadata.set(name, carrier[name] as string);
  }
}

/** Binds a call by its parent's deadline and cancellation. Returns the way to let go. */
export function followParent(call: ClientCall, parent: Call): (() => void) | undefined {
  const abort = (cause: Error): void => {
    call.failedByCaller = true;
    const error = new ClientError(ownCodeOf(cause), messageOf(cause), { cause, method: call.name, severity: "info" });
    call.abort(error.tell(toldBy(cause)));
  };
  if (parent.abortReason) return void abort(parent.abortReason);
  if (parent.ended) return undefined;
  // A web route's deadline is lifted if it answers with a stream. If it is not, its abort still reaches us.
  if (Number.isFinite(parent.deadlineMs) && !(parent.kind === "web" && call.streaming)) {
    call.shortenDeadline(parent.deadlineMs - Date.now());
    call.inheritedDeadlineMs = Math.min(call.deadlineMs, parent.deadlineMs);
  }
  return follow(parent, abort, (fire) => parent.onAbort(fire));
}

export function followSignal(call: ClientCall, signal: AbortSignal): (() => void) | undefined {
  const abort = (cause: unknown): void => {
    const timedOut = propertyOf(cause, "name") === "TimeoutError";
    const [code, message] = timedOut ? [Code.DeadlineExceeded, "deadline exceeded"] : [Code.Canceled, "cancelled"];
    call.failedByCaller ||= !timedOut;
    call.abort(new ClientError(code, message, { cause, method: call.name }));
  };
  if (signal.aborted) return void abort(signal.reason);
  return follow(signal, abort, (fire) => {
    const listener = (): void => fire(signal.reason);
    signal.addEventListener("abort", listener, { once: true });
    return () => signal.removeEventListener("abort", listener);
  });
}

/** Whether a failure is only the parent's own deadline running out. */
export function isParentsDeadline(call: ClientCall, error: unknown): error is ClientError {
  const { inheritedDeadlineMs, deadlineMs } = call;
  if (!(error instanceof ClientError) || error.code !== Code.DeadlineExceeded) return false;
  return deadlineMs >= inheritedDeadlineMs && Date.now() >= inheritedDeadlineMs - slackMs;
}

type Abort = (reason: Error) => void;
const followers = new WeakMap<object, { aborts: Set<Abort>; unlisten: unknown }>();

/** A source may live long and start any number of calls, so it gets one listener, and keeps no call that has ended. */
function follow(source: object, abort: Abort, listen: (fire: Abort) => unknown): () => void {
  let entry = followers.get(source);
  if (!entry) {
    const aborts = new Set<Abort>();
    const unlisten = listen((reason) => {
      for (const each of aborts) each(reason);
    });
    entry = { aborts, unlisten };
    followers.set(source, entry);
  }
  const { aborts, unlisten } = entry;
  aborts.add(abort);
  return () => {
    aborts.delete(abort);
    if (aborts.size > 0 || typeof unlisten !== "function") return;
    unlisten();
    followers.delete(source);
  };
}
