import type { Call } from "../../core/call/call.js";
import { createKey } from "../../core/call/key.js";
import { ClientError } from "../../core/errors/client-error.js";
import { Code } from "../../core/errors/code.js";
import { messageOf, propertyOf } from "../../core/errors/inspect.js";
import { ownCodeOf } from "../../core/errors/status-error.js";
import { publicStatusOf } from "../../core/errors/traits.js";
import { injectTraceContext, traceIdHeader } from "../../core/telemetry/tracing/trace-context.js";
import type { ClientCall } from "./client-call.js";

/** Timers are not exact, and the server's may fire just before ours. */
const slackMs = 25;

/** Copies the parent's principal, tenant and log context, even if it has ended. */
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
  // The carrier has a separate trace ID only if it differs from the one in `traceparent`.
  call.traceId = carrier[traceIdHeader] ?? carrier.traceparent?.slice(3, 35) ?? "";
  if (metadata.find("traceparent") !== undefined) return;
  for (const name in carrier) {
    if (name !== traceIdHeader && !metadata.has(name)) metadata.set(name, carrier[name] as string);
  }
}

/** The outgoing calls that a call has running. It may live long and start any number, so it keeps none that has ended. */
const childrenKey = createKey<ClientCall[]>("outgoing calls");

/** Binds a call by its parent's deadline and cancellation, until `leaveParent`. */
export function followParent(call: ClientCall, parent: Call): void {
  if (parent.abortReason) abortWithParent(call, parent.abortReason);
  if (parent.abortReason || parent.ended) return;
  // A web route's deadline is lifted if it answers with a stream. If it is not, its abort still reaches us.
  if (Number.isFinite(parent.deadlineMs) && !(parent.kind === "web" && call.streaming)) {
    call.shortenDeadline(parent.deadlineMs - Date.now());
    call.inheritedDeadlineMs = Math.min(call.deadlineMs, parent.deadlineMs);
  }
  call.siblings = parent.get(childrenKey) ?? watchChildren(parent);
  call.siblingIndex = call.siblings.push(call) - 1;
}

export function leaveParent(call: ClientCall): void {
  const { siblings, siblingIndex } = call;
  const last = siblings?.pop();
  if (siblings && last && last !== call) {
    siblings[siblingIndex] = last;
    last.siblingIndex = siblingIndex;
  }
  call.siblings = undefined;
}

function watchChildren(parent: Call): ClientCall[] {
  const children: ClientCall[] = [];
  parent.set(childrenKey, children);
  parent.onAbort((cause) => {
    for (const child of [...children]) abortWithParent(child, cause);
  });
  return children;
}

function abortWithParent(call: ClientCall, cause: Error): void {
  call.failedByCaller = true;
  const error = new ClientError(ownCodeOf(cause), messageOf(cause), { cause, method: call.name, severity: "info" });
  call.abort(error.setPublicStatus(publicStatusOf(cause)));
}

export function followSignal(call: ClientCall, signal: AbortSignal): (() => void) | undefined {
  const abort = (cause: unknown): void => {
    const timedOut = propertyOf(cause, "name") === "TimeoutError";
    const [code, message] = timedOut ? [Code.DeadlineExceeded, "deadline exceeded"] : [Code.Canceled, "cancelled"];
    call.failedByCaller ||= !timedOut;
    call.abort(new ClientError(code, message, { cause, method: call.name }));
  };
  if (signal.aborted) return void abort(signal.reason);
  const { aborts, listener } = followers.get(signal) ?? listenTo(signal);
  aborts.add(abort);
  return () => {
    aborts.delete(abort);
    if (aborts.size > 0) return;
    signal.removeEventListener("abort", listener);
    followers.delete(signal);
  };
}

interface Followers {
  readonly aborts: Set<(reason: unknown) => void>;
  listener(): void;
}

/** A signal may live long and be given to any number of calls, so it gets one listener. */
const followers = new WeakMap<AbortSignal, Followers>();

function listenTo(signal: AbortSignal): Followers {
  const aborts: Followers["aborts"] = new Set();
  const listener = (): void => {
    for (const abort of aborts) abort(signal.reason);
  };
  const entry = { aborts, listener };
  signal.addEventListener("abort", listener, { once: true });
  followers.set(signal, entry);
  return entry;
}

/** Whether a failure is only the parent's own deadline running out. */
export function isParentsDeadline(call: ClientCall, error: unknown): error is ClientError {
  const { inheritedDeadlineMs, deadlineMs } = call;
  if (!(error instanceof ClientError) || error.code !== Code.DeadlineExceeded) return false;
  return deadlineMs >= inheritedDeadlineMs && Date.now() >= inheritedDeadlineMs - slackMs;
}
