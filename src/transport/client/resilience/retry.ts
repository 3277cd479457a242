import type { Interceptor } from "../../../core/call/interceptor.js";
import { Code } from "../../../core/errors/code.js";
import { ownCodeOf, refusal } from "../../../core/errors/status-error.js";
import { counterFamily } from "../../../core/telemetry/metrics/series.js";
import { Timer } from "../../../core/time/timer.js";
import { type ClientCall, outgoing } from "../client-call.js";
import { type RetryOptions, retryPolicyOf } from "./retry-policy.js";

/**
 * Tries a failed call again where that is safe: its method is idempotent, it never left, or the server refused it and
 * said when to come back. The interceptors after this one run again on each attempt.
 */
export function retry(options: RetryOptions = {}): Interceptor {
  const policy = retryPolicyOf(options);
  const { attemptTimeoutMs, budget } = policy;

  const canRepeat = (call: ClientCall, attempts: number): boolean =>
    attempts < policy.maxAttempts && !call.abortReason && !call.committed && call.requests?.replayable !== false;

  /** A quiet stream may be healthy, so it is given up only if another attempt can take its place. */
  const watchStream = (call: ClientCall, attempts: number, limitMs: number): (() => void) => {
    let timer: Timer | undefined;
    call.onHalfClose = () => {
      timer = new Timer(limitMs, () => {
        if (call.hasHeaders || !canRepeat(call, attempts) || budget?.empty) return;
        call.scope.abort(refusal(Code.DeadlineExceeded, "the attempt timed out"));
      });
    };
    return () => timer?.cancel();
  };

  /** How long to wait before the next attempt, or nothing if there is to be none. */
  const delayAfter = (call: ClientCall, error: unknown, attempts: number, idempotent: boolean, timedOut: boolean) => {
    if (!canRepeat(call, attempts)) return undefined;
    const pushback = call.usedTrailers?.get("grpc-retry-pushback-ms");
    const pushedBack = pushback !== undefined;
    // By gRPC's rule, a negative or unreadable value means "do not retry".
    if (pushedBack && !(/^\d+$/.test(pushback) && Number(pushback) <= policy.maxPushbackMs)) return undefined;
    if (!timedOut && !policy.covers(ownCodeOf(error), pushedBack)) return undefined;
    if (!idempotent && !pushedBack && call.delivery !== "unsent") return undefined;
    const delayMs = pushedBack ? Number(pushback) : policy.backoffMs(attempts);
    if (Date.now() + delayMs >= call.deadlineMs) return undefined;
    // A connection that is down or has dropped is no sign of load, and a restart drops every call at once.
    if (call.delivery === "answered" || timedOut) {
      if (budget?.empty) return undefined;
      budget?.spend();
    }
    return delayMs;
  };

  return async (anyCall, next) => {
    const call = outgoing(anyCall, "retry()");
    const idempotent = policy.isIdempotent(call);
    if (call.requests) call.requests.keepBytes = policy.maxReplayBytes;
    budget?.earn();
    for (let attempts = 1; ; attempts++) {
      let unwatch: (() => void) | undefined;
      let scope = call.scope;
      try {
        return await call
          .attempt(() => {
            scope = call.scope;
            if (attempts > 1) call.metadata.set("grpc-previous-rpc-attempts", String(attempts - 1));
            if (attemptTimeoutMs === undefined) return next();
            if (!call.streaming) call.shortenDeadline(attemptTimeoutMs);
            else if (idempotent) unwatch = watchStream(call, attempts, attemptTimeoutMs);
            return next();
          })
          .finally(() => unwatch?.());
      } catch (error) {
        // The server has the attempt's deadline too, and may be the first to say that it has passed.
        const limited = scope.abortReason !== undefined || scope.deadlineMs < call.deadlineMs;
        const timedOut = limited && ownCodeOf(error) === Code.DeadlineExceeded;
        const delayMs = delayAfter(call, error, attempts, idempotent, timedOut);
        if (delayMs === undefined) throw error;
        recordRetry(call, error, attempts, delayMs);
        await pause(call, delayMs);
      }
    }
  };
}

function recordRetry({ log, registry, method }: ClientCall, error: unknown, attempt: number, delayMs: number): void {
  const [service = "", name = "", code] = [method?.parent.typeName, method?.name, Code[ownCodeOf(error)]];
  const fields = { "grpc.service": service, "grpc.method": name, "grpc.code": code };
  log.debug({ ...fields, attempt, delay_ms: Math.round(delayMs) }, "retrying a call");
  if (!registry) return;
  const retries = counterFamily(registry, "grpc_client_retries_total", "Attempts after the first, by the code before.");
  retries.with({ grpc_service: service, grpc_method: name, grpc_code: code }).value++;
}

function pause(call: ClientCall, delayMs: number): Promise<void> {
  return new Promise((resolve, reject) => {
    const timer = new Timer(delayMs, resolve);
    call.onAbort((reason) => {
      timer.cancel();
      reject(reason);
    });
  });
}
