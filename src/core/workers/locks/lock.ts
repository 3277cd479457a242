import type { Interceptor } from "../../call/interceptor.js";
import { checkKeys } from "../../settings/check-keys.js";
import { checkFunction, checkNumber } from "../../settings/check-option.js";
import type { Lease, Locker } from "../../stores/locker.js";
import type { LockOptions } from "../definition.js";
import { Cycle } from "../worker-call.js";
import { LockError } from "./lock-error.js";

export const defaultTtlMs = 30_000;

export function checkTtl(ttlMs: number): void {
  checkNumber("ttlMs", ttlMs, { min: 1, max: 2 ** 31 - 1, whole: true });
}

/** Runs a cycle only while it holds a lock. For once per interval, use `singleton` instead. */
export function distributedLock(locker: Locker, options: LockOptions = {}): Interceptor {
  return lock(locker, options, false);
}

export function lock(locker: Locker, options: LockOptions, oncePerInterval: boolean): Interceptor {
  checkFunction("the locker's acquire", locker?.acquire);
  checkFunction("the locker's release", locker.release);
  checkKeys(options, ["key", "ttlMs", "onHeld"], { throws: "always" });
  const { key: keyOf, ttlMs = defaultTtlMs, onHeld = "skip" } = options;
  checkTtl(ttlMs);
  if (keyOf !== undefined && (typeof keyOf !== "string" || keyOf === ""))
    checkFunction("key, unless it is a name,", keyOf);
  if (onHeld !== "skip" && onHeld !== "log") checkFunction('onHeld, unless it is "skip" or "log",', onHeld);

  return async (call, next) => {
    if (!(call instanceof Cycle)) throw new TypeError("distributedLock() is for workers");
    const key = typeof keyOf === "string" ? keyOf : keyOf ? keyOf(call) : `worker-lock:${call.path}`;
    let lease: Lease | undefined;
    try {
      lease = await locker.acquire(key, ttlMs, oncePerInterval ? call.interval : undefined);
    } catch (cause) {
      throw new LockError("unavailable", key, cause);
    }
    if (lease) return holding(lease, call, next, () => locker.release(lease), ttlMs);
    call.skip();
    call.heldElsewhere = true;
    if (onHeld === "log") call.log.info({ worker: call.name, key }, "the lock is held elsewhere");
    else if (onHeld !== "skip") await onHeld(call);
    return undefined;
  };
}

async function holding(
  lease: Lease,
  call: Cycle,
  next: () => Promise<unknown>,
  release: () => Promise<void>,
  ttlMs: number,
): Promise<unknown> {
  const lose = (): void => call.abort(new LockError("lost", lease.key, lease.signal?.reason));
  let released: Promise<void> | undefined;
  const releaseOnce = (): Promise<void> => {
    released ??= Promise.resolve()
      .then(release)
      .catch((err) => call.log.warn({ worker: call.name, key: lease.key, err }, "could not release a lock"))
      .finally(() => lease.signal?.removeEventListener("abort", lose));
    return released;
  };
  call.fencingToken = lease.fencingToken;
  if (lease.signal?.aborted) lose();
  else lease.signal?.addEventListener("abort", lose);

  let result: unknown;
  try {
    result = await next();
  } finally {
    if (!call.busy) await releaseOnce();
    else {
      // The cycle was aborted, but its function goes on. It keeps the lock until it returns, for one TTL at most.
      const timer = setTimeout(releaseOnce, ttlMs).unref();
      call.settled = call.settled?.then(releaseOnce).finally(() => clearTimeout(timer));
    }
  }
  // A cycle that blocks the event loop to its end learns of the loss only on release.
  if (call.abortReason instanceof LockError) throw call.abortReason;
  return result;
}
