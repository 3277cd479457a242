import type { Call } from "../../call/call.js";
import { chain, type Interceptor } from "../../call/interceptor.js";
import type { Operation } from "../../call/operation.js";
import { timeout } from "../../interceptors/timeout.js";
import { traceId } from "../../interceptors/trace-id.js";
import type { Logger } from "../../log/logger.js";
import { checkKeys } from "../../settings/check-keys.js";
import { checkFunction, checking, checkOneOf } from "../../settings/check-option.js";
import type { Locker } from "../../stores/locker.js";
import { traceIdHeader } from "../../telemetry/tracing/trace-context.js";
import { checkOptional } from "../check.js";
import type { WorkerDefinition } from "../definition.js";
import { checkTtl, defaultTtlMs, lock } from "../locks/lock.js";
import { createSchedule, type Schedule } from "../schedule.js";
import type { WorkerMeter } from "./metrics.js";
import { type RestartDecision, restartPolicy } from "./restart.js";

/** What the workers of one supervisor share. */
export interface Host {
  readonly log: Logger;
  readonly locker: Locker;
  interceptorsFor(operation: Operation): readonly Interceptor[];
  /** Reports the errors that no interceptor sees: those of a singleton's lock, and of a clean-up. */
  report(error: unknown, call: Call | undefined): void;
  /** Called once, when a worker with `holdReadiness` becomes ready. */
  becameReady?(name: string): void;
  /** Runs the app's readiness checks, and gives the names of those that fail. */
  failingChecks?(): Promise<readonly string[]>;
  meterFor(path: string, isChild: boolean): WorkerMeter | undefined;
}

/** What starts a worker's cycles. */
export type WorkerKind = "long-running" | "periodic" | "cron" | "items" | "jobs" | "events";

/** A worker's definition, checked and ready to run. */
export interface WorkerConfig {
  readonly kind: WorkerKind;
  readonly operation: Operation;
  readonly schedule: Schedule;
  readonly onFailure: (nowMs: number) => RestartDecision;
  /** A singleton's lock. It is outside the chain, so a cycle that another replica runs is not logged or counted here. */
  readonly lock: Interceptor;
  readonly chain: Interceptor;
}

/** Checks a definition. An error names the worker and the option. */
export function configOf(definition: WorkerDefinition, host: Host, isChild: boolean): WorkerConfig {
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
      onFailure: restartPolicy(definition.restart),
      lock: lockOptions ? lock(host.locker, { ...lockOptions, ttlMs: leaseMs }, true) : chain(),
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
  "name",
  "run",
  "everyMs",
  "cron",
  "timeZone",
  "jitterMs",
  "initialDelayMs",
  "singleton",
  "everyProcess",
  "interceptors",
  "timeoutMs",
  "restart",
  "stopTimeoutMs",
  "holdReadiness",
  "cleanup",
  "logLevel",
] as const;

/** The schedule, restart and lock options are checked by what is made from them. */
function checkDefinition(definition: WorkerDefinition): void {
  const { consumes, ...options } = definition;
  // An instance of a class may keep fields of its own.
  if (Object.getPrototypeOf(definition) === Object.prototype) checkKeys(options, publicKeys);
  checkFunction("run", definition.run);
  checkOneOf("logLevel", options.logLevel ?? "info", ["trace", "debug", "info"]);
  if (definition.cleanup !== undefined) checkFunction("cleanup", definition.cleanup);
  checkOptional("initialDelayMs", options.initialDelayMs, { min: 0 });
  checkOptional("timeoutMs", options.timeoutMs, { min: 1 });
  checkOptional("stopTimeoutMs", options.stopTimeoutMs, { min: 0 });
  if (consumes && (options.everyMs ?? options.cron) !== undefined) throw new TypeError("a consumer has no schedule");
  if (options.singleton && options.everyProcess) throw new TypeError("singleton and everyProcess exclude each other");
}
