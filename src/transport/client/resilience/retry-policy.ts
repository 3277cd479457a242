import { MethodOptions_IdempotencyLevel as Idempotency } from "@bufbuild/protobuf/wkt";
import type { Call } from "../../../core/call/call.js";
import { once } from "../../../core/codec/once.js";
import { Code } from "../../../core/errors/code.js";
import { declaresIdempotent } from "../../../core/policy/declares.js";
import { checkKeys } from "../../../core/settings/check-keys.js";
import { checkNumber } from "../../../core/settings/check-option.js";
import { backoffMs } from "../../../core/time/backoff.js";

/** Which failed calls are tried again, how often and how soon. */
export interface RetryOptions {
  /** By default `Unavailable`, and `ResourceExhausted` or `Aborted` if the server says when to come back. */
  codes?: readonly Code[];
  /** Counting the first. 5 by default. */
  maxAttempts?: number;
  /** The first wait. 200 by default. */
  initialBackoffMs?: number;
  /** 5,000 by default. */
  maxBackoffMs?: number;
  /** 2 by default. */
  backoffMultiplier?: number;
  /** The share by which a wait may be longer or shorter. 0.2 by default. */
  jitter?: number;
  /** The deadline of each unary attempt. On a stream it limits only the wait for the response to begin. */
  attemptTimeoutMs?: number;
  /** A server that asks for a longer wait gets no retry. 10,000 by default. */
  maxPushbackMs?: number;
  /** Whether running a call twice does no harm. By default its proto says: `idempotency_level` or `idempotent`. */
  idempotent?: boolean | ((call: Call) => boolean);
  /** Each call earns `ratio` (0.2) of a retry, and up to `reserve` (100) retries are saved. It starts full. */
  budget?:
    | false
    | {
        /** The share of a retry that each call earns. 0.2 by default. */
        ratio?: number;
        /** The most retries that are saved up. 100 by default. */
        reserve?: number;
      };
  /** How much of a request stream is kept to be sent again. 1 MiB by default. */
  maxReplayBytes?: number;
}

/** Limits retries to a share of all calls, so that they cannot overload a failing server. */
class Budget {
  readonly #ratio: number;
  readonly #reserve: number;
  #saved: number;

  constructor({ ratio = 0.2, reserve = 100 }: { ratio?: number; reserve?: number }) {
    this.#ratio = checkNumber("budget.ratio", ratio, { min: 0 });
    this.#reserve = checkNumber("budget.reserve", reserve, { min: 1 });
    this.#saved = reserve;
  }

  get empty(): boolean {
    // Allows for floating-point error: ten times 0.1 is slightly below 1.
    return this.#saved < 1 - 1e-9;
  }

  earn(): void {
    this.#saved = Math.min(this.#reserve, this.#saved + this.#ratio);
  }

  spend(): void {
    this.#saved--;
  }
}

const optionNames = [
  "codes",
  "maxAttempts",
  "initialBackoffMs",
  "backoffMultiplier",
  "maxBackoffMs",
  "jitter",
  "attemptTimeoutMs",
  "maxPushbackMs",
  "idempotent",
  "budget",
  "maxReplayBytes",
];

export function retryPolicyOf(options: RetryOptions) {
  checkKeys(options, optionNames);
  const { maxAttempts = 5, initialBackoffMs = 200, backoffMultiplier = 2, jitter = 0.2, attemptTimeoutMs } = options;
  const { maxBackoffMs = Math.max(5000, initialBackoffMs), maxPushbackMs = 10_000, maxReplayBytes = 2 ** 20 } = options;
  const { idempotent = isDeclaredIdempotent, budget = {} } = options;
  if (budget) checkKeys(budget, ["ratio", "reserve"]);
  const waits = { initialBackoffMs, maxBackoffMs, maxPushbackMs, maxReplayBytes };
  for (const [name, value] of Object.entries(waits)) checkNumber(name, value, { min: 0 });
  checkNumber("maxAttempts", maxAttempts, { min: 1, whole: true });
  checkNumber("backoffMultiplier", backoffMultiplier, { min: 1 });
  checkNumber("jitter", jitter, { min: 0, max: 1 });
  if (attemptTimeoutMs !== undefined) checkNumber("attemptTimeoutMs", attemptTimeoutMs, { min: 1 });
  if (typeof idempotent !== "boolean" && typeof idempotent !== "function") {
    throw new TypeError("idempotent must be true, false or a function");
  }
  const backoff = { initialBackoffMs, maxBackoffMs, backoffMultiplier, jitter };
  const codes = options.codes && checkCodes(options.codes);
  return {
    maxAttempts,
    attemptTimeoutMs,
    maxPushbackMs,
    maxReplayBytes,
    budget: budget ? new Budget(budget) : undefined,
    isIdempotent: (call: Call): boolean => (typeof idempotent === "function" ? idempotent(call) : idempotent) === true,
    covers: (code: Code, pushedBack: boolean): boolean =>
      codes
        ? codes.has(code)
        : code === Code.Unavailable || (pushedBack && (code === Code.ResourceExhausted || code === Code.Aborted)),
    backoffMs: (failures: number): number => backoffMs(failures, backoff),
  };
}

export function checkCodes(codes: readonly Code[]): ReadonlySet<Code> {
  if (!Array.isArray(codes)) throw new TypeError("codes must be a list, such as [Code.Unavailable]");
  const range = { min: Code.Canceled, max: Code.Unauthenticated, whole: true };
  return new Set(codes.map((code) => checkNumber("each of codes", code, range)));
}

const takesKey = once(declaresIdempotent);

function isDeclaredIdempotent({ method }: Call): boolean {
  return method !== undefined && (method.idempotency !== Idempotency.IDEMPOTENCY_UNKNOWN || takesKey(method));
}
