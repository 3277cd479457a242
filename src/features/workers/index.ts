/**
 * Background work: cron schedules, job queues, consumers and locks.
 * @module cortado/workers
 */

export { timeout } from "../../core/interceptors/timeout.js";
export { type Interval, type Lease, type Locker, memoryLocker } from "../../core/stores/locker.js";
export { tracing } from "../../core/telemetry/tracing/tracing.js";
export {
  type ConsumeBatchesOptions,
  type ConsumeOptions,
  consume,
  consumeBatches,
} from "../../core/workers/consume.js";
export type { CycleRecord } from "../../core/workers/cycles.js";
export type { LockOptions, WorkerCall, WorkerControls, WorkerDefinition } from "../../core/workers/definition.js";
export { cycleLogs, defaultInterceptors, logContext, onDuration, recovery } from "../../core/workers/interceptors.js";
export { distributedLock } from "../../core/workers/locks/lock.js";
export { LockError } from "../../core/workers/locks/lock-error.js";
export type { WorkerKind } from "../../core/workers/supervision/config.js";
export type { RestartOptions } from "../../core/workers/supervision/restart.js";
export {
  createSupervisor,
  type Supervisor,
  type SupervisorOptions,
} from "../../core/workers/supervision/supervisor.js";
export type { WorkerSnapshot } from "../../core/workers/supervision/worker.js";
export { isWorkerCall } from "../../core/workers/worker-call.js";
export { redisLocker } from "../redis/locker.js";
export { EnqueueError } from "./jobs/enqueue-error.js";
export { type JobQueue, jobQueue } from "./jobs/queue.js";
export type {
  EnqueueOptions,
  FailedJob,
  Job,
  JobCounts,
  JobQueueOptions,
  JobState,
  JobStatus,
  JobToEnqueue,
  JobWorkerOptions,
  RunningJob,
  TransactionOption,
} from "./jobs/types.js";
