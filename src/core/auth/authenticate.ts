import type { Call } from "../call/call.js";
import { guard, isThenable } from "../call/guard.js";
import type { Interceptor } from "../call/interceptor.js";
import { createKey } from "../call/key.js";
import { Code } from "../errors/code.js";
import { codeOf, refusal } from "../errors/status-error.js";
import { reportErrorKey } from "../plugin/keys.js";
import { checkNumber } from "../settings/check-option.js";
import { withTimeout } from "../time/wait.js";
import {
  type Authenticator,
  defaultTimeoutSeconds,
  maxTimeoutSeconds,
  type PrincipalInit,
  principalOf,
} from "./authenticator.js";

/** @internal Set on a call that may go on without a principal. */
export const publicCall = createKey<true>("public");

/** Whether a call's method or path is public, so that it may go on without a principal. */
export function isPublic(call: Call): boolean {
  return call.get(publicCall) === true;
}

/** Refuses a call unless one of the authenticators, tried in order, says who is calling. Sets `call.principal`. */
export function authenticate(...authenticators: Authenticator[]): Interceptor {
  return authenticateWithin(defaultTimeoutSeconds * 1000, authenticators);
}

/** @internal `authenticate`, with the timeout of the authenticators that have none of their own. */
export function authenticateWithin(timeoutMs: number, authenticators: readonly Authenticator[]): Interceptor {
  if (authenticators.length === 0 || authenticators.some((given) => typeof given !== "function")) {
    throw new TypeError("authentication needs one or more authenticators, each a function");
  }
  const challenge = [...new Set(authenticators.flatMap((given) => given.challenge ?? []))].join(", ");
  return identifying(authenticators, timeoutMs, (call, failures) => {
    // "Could not check" outranks "wrong": the caller may hold good credentials, and should retry.
    const error = failures.find((failure) => codeOf(failure) !== Code.Unauthenticated) ?? failures[0] ?? missing();
    if (challenge && codeOf(error) === Code.Unauthenticated) {
      call.http?.responseHeaders.set("www-authenticate", challenge);
    }
    if (call.log.isEnabled("debug")) {
      call.log.debug({ call: call.name, reason: (error as Error).message }, "authentication refused a call");
    }
    throw error;
  });
}

/** @internal Sets the principal of a caller with good credentials, and lets everyone else in without one. */
export function authenticateIfPossible(timeoutMs: number, authenticators: readonly Authenticator[]): Interceptor {
  const identify = identifying(authenticators, timeoutMs, () => {});
  return (call, next) => {
    call.set(publicCall, true);
    return identify(call, next);
  };
}

/** @internal */
export function missing(): Error {
  return refusal(Code.Unauthenticated, "credentials are missing");
}

function identifying(
  authenticators: readonly Authenticator[],
  timeoutMs: number,
  onAnonymous: (call: Call, failures: readonly unknown[]) => void,
): Interceptor {
  for (const { timeoutMs: own } of authenticators) {
    if (own !== undefined) checkNumber("an authenticator's timeoutMs", own, { min: 1, max: maxTimeoutSeconds * 1000 });
  }
  let warnedAtMs = 0;
  // The access log runs later in the chain, so nothing else would record these.
  const record = (call: Call, err: unknown): void => {
    const code = codeOf(err);
    if (code === Code.Internal) {
      call.log.error({ call: call.name, err }, "an authenticator failed");
      // Another authenticator may admit the call, and then nothing else would report this.
      call.app?.get(reportErrorKey)?.(err, { call, uncaught: false });
    }
    if (code !== Code.Unavailable || Date.now() - warnedAtMs < 60_000) return;
    warnedAtMs = Date.now();
    call.log.warn({ call: call.name, err }, "credentials cannot be checked");
  };
  const tryFrom = (index: number, call: Call, failures: readonly unknown[]): Promise<void> | void => {
    const authenticator = authenticators[index];
    if (!authenticator) return onAnonymous(call, failures);
    const failed = (err: unknown): Promise<void> | void => {
      record(call, err);
      return tryFrom(index + 1, call, [...failures, err ?? new Error("an authenticator threw nothing")]);
    };
    const answered = (answer: PrincipalInit | undefined): Promise<void> | void => {
      if (!answer) return tryFrom(index + 1, call, failures);
      try {
        call.principal = principalOf(answer);
      } catch (error) {
        return failed(error);
      }
    };
    let answer: ReturnType<Authenticator>;
    try {
      answer = authenticator(call);
    } catch (error) {
      return failed(error);
    }
    if (!isThenable(answer)) return answered(answer);
    return within(authenticator.timeoutMs ?? timeoutMs, answer).then(answered, failed);
  };
  return guard((call) => tryFrom(0, call, []));
}

/** The default timeout of calls starts later in the chain, so it does not cover this wait. */
function within<T>(timeoutMs: number, answer: PromiseLike<T>): Promise<T> {
  return withTimeout(timeoutMs, answer, () => {
    throw refusal(Code.Unavailable, `credentials could not be checked within ${timeoutMs} ms`);
  });
}
