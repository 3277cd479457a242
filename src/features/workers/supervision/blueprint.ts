import type { Call } from "../../../core/call/call.js";
import { chain, type Interceptor } from "../../../core/call/interceptor.js";
import type { Operation } from "../../../core/call/operation.js";
import type { Logger } from "../../../core/log/logger.js";
import { checkKeys } from "../../../core/settings/check-keys.js";
import { timeout } from "../../interceptors/timeout.js";
import { traceId } from "../../interceptors/trace-id.js";
import { checkFunction, checking, checkOptional } from "../check.js";
import type { WorkerDefinition } from "../definition.js";
import { traceIdHeader } from "../jobs/trace-carrier.js";
import { checkTtl, defaultTtlMs, lock } from "../locks/lock.js";
import type { Locker } from "../locks/locker.js";
import { createSchedule, type Schedule } from "../schedule.js";
import type { WorkerMeter } from "./metrics.js";
import { restartPolicy, type Verdict } from "./restart.js";

/** What the workers of one supervisor share. */
export interface Host {
  readonly log: Logger;
  readonly locker: Locker;
  interceptorsFor(operation: Operation): readonly Interceptor[];
  /** Told of the faults that no interceptor sees: those of a singleton's lock, and of a clean-up. */
  report(error: unknown, call: Call | undefined): void;
  /** Told once, when a worker lets go of readiness. */
  becameReady?(name: string): void;
  meterFor(path: string, isChild: boolean): WorkerMeter | undefined;
}

/** What starts a worker's cycles. */
export type WorkerKind = "long-running" | "periodic" | "cron" | "items" | "jobs";

/** What a definition comes to, for one worker. */
export interface Blueprint {
  readonly kind: WorkerKind;
  readonly operation: Operation;
  readonly schedule: Schedule;
  readonly judge: (nowMs: number) => Verdict;
  /** A singleton's lock. It is outside the chain, so a cycle that another replica runs leaves no trace here. */
  readonly gate: Interceptor;
  readonly chain: Interceptor;
}

/** Checks a definition. An error names the worker and the option. */
export function blueprintOf(definition: WorkerDefinition, host: Host, isChild: boolean): Blueprint {
  if (typeof definition?.name !== "string" || definition.name === "") throw new TypeError("a worker needs a name");
  return checking(`the worker "${definition.name}"`, () => {
    checkDefinition(definition);
    const { name, singleton, consumes, cron, everyMs, timeoutMs, holdReadiness, interceptors = [] } = definition;
    if (isChild && holdReadiness) throw new TypeError("a child cannot hold readiness; its parent can");
    const lockOptions = singleton === true ? {} : singleton || undefined;
    const ttlMs = lockOptions?.ttlMs ?? defaultTtlMs;
    checkTtl(ttlMs);
    const retryMs = Math.min(ttlMs / 10, 1000);
    const schedule = createSchedule(definition, lockOptions !== undefined, retryMs);
    const leaseMs = cron === undefined ? leaseWithin(ttlMs, everyMs ?? retryMs) : ttlMs;
    const operation: Operation = { kind: "worker", name, streaming: false };
    const deadline = timeoutMs ? [timeout(timeoutMs)] : [];
    return {
      kind: consumes ?? (cron !== undefined ? "cron" : everyMs !== undefined ? "periodic" : "long-running"),
      operation,
      schedule,
      judge: restartPolicy(definition.restart),
      gate: lockOptions ? lock(host.locker, { ...lockOptions, ttlMs: leaseMs }, true) : chain(),
      chain: chain(traceId(traceIdHeader), ...host.interceptorsFor(operation), ...deadline, ...interceptors),
    };
  });
}

/**
 * Another replica notices a lapsed lock only when it next asks, up to `askEveryMs` later. Where that is soon, the lease
 * leaves room for it, so that the whole takeover fits in the TTL.
 */
function leaseWithin(ttlMs: number, askEveryMs: number): number {
  return askEveryMs < ttlMs / 2 ? Math.ceil(ttlMs - Math.min(2 * askEveryMs, ttlMs / 2)) : ttlMs;
}

const publicKeys = [
  ...["name", "run", "everyMs", "cron", "timeZone", "jitterMs", "initialDelayMs", "singleton", "everyProcess"],
  ...["interceptors", "timeoutMs", "restart", "stopTimeoutMs", "holdReadiness", "cleanup"],
];

/** The schedule, restart and lock options are checked by what is made from them. */
function checkDefinition(definition: WorkerDefinition): void {
  const { consumes, queue: _, ...options } = definition;
  // An instance of a class may keep fields of its own.
  if (Object.getPrototypeOf(definition) === Object.prototype) checkKeys(options, publicKeys);
  checkFunction("run", definition.run);
  if (definition.cleanup !== undefined) checkFunction("cleanup", definition.cleanup);
  checkOptional("initialDelayMs", options.initialDelayMs, { min: 0 });
  checkOptional("timeoutMs", options.timeoutMs, { min: 1 });
  checkOptional("stopTimeoutMs", options.stopTimeoutMs, { min: 0 });
  if (consumes && (options.everyMs ?? options.cron) !== undefined) throw new TypeError("a consumer has no schedule");
  if (options.singleton && options.everyProcess) throw new TypeError("singleton and everyProcess exclude each other");
}
