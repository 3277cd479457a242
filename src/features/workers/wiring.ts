import { chain, type Interceptor } from "../../core/call/interceptor.js";
import { chainsKey } from "../../core/plugin/chains.js";
import type { PluginHost } from "../../core/plugin/host.js";
import { processKey } from "../../core/plugin/keys.js";
import { withOptionalPeers } from "../../core/settings/optional-peer.js";
import { extrasOf } from "../redis/connection/extras.js";
import { redisLocker } from "../redis/locker.js";
import { redisKey } from "../redis/plugin.js";
import { metricsKey } from "../telemetry/metrics/plugin.js";
import { callReporting, reportFault } from "../telemetry/reporting/faults.js";
import { reportingKey } from "../telemetry/reporting/plugin.js";
import type { WorkerDefinition } from "./definition.js";
import { cycleLogs, logContext, recovery } from "./interceptors.js";
import { queueMetrics } from "./jobs/metrics.js";
import type { JobQueue } from "./jobs/queue.js";
import { traceIdHeader } from "./jobs/trace-carrier.js";
import type { Locker } from "./locks/locker.js";
import type { WorkersOptions } from "./settings.js";
import type { Host } from "./supervision/blueprint.js";
import { graceMs } from "./supervision/stopper.js";
import { Supervisor } from "./supervision/supervisor.js";

export async function attachQueues(host: PluginHost, queues: readonly JobQueue<unknown>[]): Promise<void> {
  const redis = host.get(redisKey);
  for (const queue of queues) {
    const attach = () => queue.attach(redis && extrasOf(redis)?.target, host.log);
    const stop = await withOptionalPeers(`The queue "${queue.name}"`, ["bullmq", "ioredis"], attach);
    host.manage({ name: `queue ${queue.name}`, stop });
  }
  const registry = host.get(metricsKey)?.registry;
  if (registry && queues.length > 0) queueMetrics(registry, queues);
}

/** A probe reaches any of a replica's processes, so each answers for the workers of them all. */
export function holdReadiness(host: PluginHost, all: readonly WorkerDefinition[], supervisor?: Supervisor): void {
  const own = host.get(processKey);
  for (const { name, everyProcess } of all.filter((worker) => worker.holdReadiness)) {
    host.healthCheck(`worker:${name}`, () => {
      const ready = own
        ? own.reachedBy(`worker:${name}`) >= (everyProcess ? own.count : 1)
        : supervisor?.snapshot().some((worker) => worker.name === name && worker.ready);
      if (!ready) throw new Error("the worker has not called call.worker.ready()");
    });
  }
}

export function supervise(
  host: PluginHost,
  workers: readonly WorkerDefinition[],
  options: WorkersOptions,
  traceHeaderName: string,
): Supervisor {
  const { log } = host;
  const metrics = host.get(metricsKey)?.registry;
  const locker = options.locker ?? sharedLocker(host, workers);
  const own = chain(recovery(), ...(options.workerInterceptors ?? []));
  const interceptorsFor: Host["interceptorsFor"] = (operation) => [
    ...(traceHeaderName === traceIdHeader ? [] : [renameTraceId(traceHeaderName)]),
    ...host.require(chainsKey).at(["span", "inspect"], operation),
    logContext(),
    cycleLogs(),
    own,
  ];
  const becameReady = (name: string): void => host.get(processKey)?.reach(`worker:${name}`);
  const supervisor = new Supervisor({ log, metrics, locker }, { interceptorsFor, report: reporter(host), becameReady });

  for (const worker of workers) supervisor.add(worker);
  host.background({
    start: () => supervisor.start(),
    // A worker that overruns gets a moment to unwind, and so does its clean-up.
    stop: (deadlineMs) => supervisor.stop({ timeoutMs: Math.max(0, deadlineMs - Date.now() - 2 * graceMs) }),
  });
  return supervisor;
}

function reporter(host: PluginHost): Host["report"] {
  const reporting = host.get(reportingKey);
  if (!reporting) return () => {};
  const { reports, shouldReport } = reporting;
  return (error, call) => {
    if (!call) return reports.submit({ kind: "exception", subject: error, handled: false, call });
    call.set(callReporting, { reports, shouldReport });
    reportFault(call, error);
  };
}

function sharedLocker(host: PluginHost, workers: readonly WorkerDefinition[]): Locker | undefined {
  const redis = host.get(redisKey);
  if (redis) return redisLocker(redis);
  const singletons = workers.filter((worker) => worker?.singleton).map((worker) => worker.name);
  if (singletons.length > 0 && host.app.mode !== "development") {
    const message = "REDIS_URL is not set, so a singleton worker is single in this process alone: each replica runs it";
    host.log.warn({ workers: singletons }, message);
  }
  return undefined;
}

/** A job brings its trace ID under one name, and the app's span looks for it under `TRACE_HEADER_NAME`. */
function renameTraceId(name: string): Interceptor {
  return (call, next) => {
    if (call.metadata.has(traceIdHeader)) call.metadata.set(name, call.traceId);
    return next();
  };
}
