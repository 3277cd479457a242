/**
 * Background work: cron schedules, job queues, consumers and locks.
 * @module cortado/workers
 */

export { timeout } from "../interceptors/timeout.js";
export { redisLocker } from "../redis/locker.js";
export { tracing } from "../telemetry/tracing/tracing.js";
export { type ConsumeBatchesOptions, type ConsumeOptions, consume, consumeBatches } from "./consume.js";
export type { LockOptions, WorkerCall, WorkerControls, WorkerDefinition } from "./definition.js";
export { cycleLogs, defaultInterceptors, logContext, onDuration, recovery } from "./interceptors.js";
export { EnqueueError } from "./jobs/enqueue-error.js";
export { type JobQueue, jobQueue } from "./jobs/queue.js";
export type { Job, JobQueueOptions, JobToEnqueue, JobWorkerOptions } from "./jobs/types.js";
export { distributedLock, LockError } from "./locks/lock.js";
export { type Interval, type Lease, type Locker, memoryLocker } from "./locks/locker.js";
export type { RestartOptions } from "./supervision/restart.js";
export { createSupervisor, type Supervisor, type SupervisorOptions } from "./supervision/supervisor.js";
export type { WorkerSnapshot } from "./supervision/worker.js";
export { isWorkerCall } from "./worker-call.js";
