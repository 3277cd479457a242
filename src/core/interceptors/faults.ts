import { type Call, currentCall } from "../call/call.js";
import { guard } from "../call/guard.js";
import type { Interceptor } from "../call/interceptor.js";
import { Code } from "../errors/code.js";
import { refusal } from "../errors/status-error.js";
import { checkKeys } from "../settings/check-keys.js";
import { checkNumber } from "../settings/check-option.js";
import { sleep } from "../time/wait.js";

/** Each `chance` is from 0 to 1. A call may be delayed, and then meets at most one of the other faults. */
export interface FaultOptions {
  /** Holds a call back for a random time. */
  delay?: {
    /** The share of calls that are delayed. */
    chance: number;
    /** The shortest delay. 0 by default. */
    minMs?: number;
    /** The longest delay. */
    maxMs: number;
  };
  /** `Unavailable` by default. */
  error?: {
    /** The share of calls that fail. */
    chance: number;
    /** `Unavailable` by default. */
    code?: Code;
    /** `injected fault` by default. */
    message?: string;
  };
  /** Hangs until the call's deadline, but no longer than `afterMs`: 1,000 by default. */
  timeout?: {
    /** The share of calls that hang. */
    chance: number;
    /** The longest that a call hangs. 1,000 by default. */
    afterMs?: number;
  };
  /** Breaks the response off: the connection in HTTP/1.1, the stream in HTTP/2. */
  reset?: {
    /** The share of calls that are broken off. */
    chance: number;
  };
  /** With the same seed, the nth call always meets the same faults. */
  seed?: number;
}

/** Makes some calls slow or fail, to test their callers. It acts only inside an app that is not in production. */
export function faults(options: FaultOptions): Interceptor {
  checkKeys(options, ["delay", "error", "timeout", "reset", "seed"]);
  checkKeys(options.delay, ["chance", "minMs", "maxMs"]);
  checkKeys(options.error, ["chance", "code", "message"]);
  checkKeys(options.timeout, ["chance", "afterMs"]);
  checkKeys(options.reset, ["chance"]);
  const { chance: delayChance = 0, minMs = 0, maxMs = minMs } = options.delay ?? {};
  const { chance: errorChance = 0, code = Code.Unavailable, message = "injected fault" } = options.error ?? {};
  const { chance: timeoutChance = 0, afterMs = 1000 } = options.timeout ?? {};
  const resetChance = options.reset?.chance ?? 0;
  for (const name of ["delay", "error", "timeout", "reset"] as const) {
    if (options[name] !== undefined) checkNumber(`${name}.chance`, options[name].chance, { min: 0, max: 1 });
  }
  if (errorChance + timeoutChance + resetChance > 1 + 1e-9) {
    throw new RangeError("the chances of error, timeout and reset add up to more than 1");
  }
  checkNumber("delay.maxMs", maxMs, { min: checkNumber("delay.minMs", minMs, { min: 0 }) });
  checkNumber("error.code", code, { min: Code.Canceled, max: Code.Unauthenticated, whole: true });
  checkNumber("timeout.afterMs", afterMs, { min: 0 });
  const random =
    options.seed === undefined ? Math.random : seeded(checkNumber("seed", options.seed, { min: 0, whole: true }));
  let warned = false;

  const inject = async (call: Call, delayMs: number, roll: number): Promise<void> => {
    if (delayMs > 0) await sleep(delayMs, call.signal);
    if (call.abortReason) throw call.abortReason;
    if (roll < errorChance) throw refusal(code, message);
    if (roll < errorChance + timeoutChance) {
      await sleep(afterMs, call.signal);
      throw call.abortReason ?? refusal(Code.DeadlineExceeded, "injected timeout");
    }
    if (roll < errorChance + timeoutChance + resetChance) {
      call.transport?.reset();
      throw refusal(Code.Unavailable, "injected connection reset");
    }
  };
  return guard((call) => {
    // An outgoing call uses the mode of the app whose handler makes it. Without an app, production is assumed.
    if (((call.app ?? currentCall()?.app)?.mode ?? "production") === "production") {
      if (!warned)
        call.baseLog.warn("fault injection is off: it runs only in an app whose ENVIRONMENT is not production");
      warned = true;
      return undefined;
    }
    // Every call draws three numbers, so that a seeded sequence does not depend on earlier outcomes.
    const [delayed, length, roll] = [random(), random(), random()];
    return inject(call, delayed < delayChance ? minMs + length * (maxMs - minMs) : 0, roll);
  });
}

/** A counter through MurmurHash3's finalizer. */
function seeded(seed: number): () => number {
  let counter = seed | 0;
  return () => {
    counter = (counter + 0x9e3779b9) | 0;
    let bits = Math.imul(counter ^ (counter >>> 16), 0x85ebca6b);
    bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35);
    return ((bits ^ (bits >>> 16)) >>> 0) / 2 ** 32;
  };
}
