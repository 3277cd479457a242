import { extrasOf } from "../../features/redis/connection/extras.js";
import { redisLocker } from "../../features/redis/locker.js";
import { nameClashWarning } from "../../features/redis/name-clash.js";
import { redisKey } from "../../features/redis/plugin.js";
import { callReporting, reportFault } from "../../features/telemetry/reporting/faults.js";
import { reportingKey } from "../../features/telemetry/reporting/plugin.js";
import { queueMetrics } from "../../features/workers/jobs/metrics.js";
import { type JobQueue, queueCopiesKey } from "../../features/workers/jobs/queue.js";
import { healthKey } from "../../transport/rpc/probes/plugin.js";
import { chain, type Interceptor } from "../call/interceptor.js";
import { chainsKey } from "../plugin/chains.js";
import type { PluginHost } from "../plugin/host.js";
import { processKey } from "../plugin/keys.js";
import { withOptionalPeers } from "../settings/optional-peer.js";
import type { Locker } from "../stores/locker.js";
import { metricsKey } from "../telemetry/metrics/plugin.js";
import { traceIdHeader } from "../telemetry/tracing/trace-context.js";
import type { WorkerDefinition } from "./definition.js";
import { cycleLogs, logContext, recovery } from "./interceptors.js";
import type { WorkersOptions } from "./settings.js";
import type { Host } from "./supervision/config.js";
import { graceMs } from "./supervision/stopper.js";
import { Supervisor } from "./supervision/supervisor.js";

/** Connects each queue, and replaces it in `queues` with the app's own copy. */
export async function attachQueues(host: PluginHost, queues: JobQueue<unknown>[]): Promise<void> {
  const redis = host.get(redisKey);
  for (const [index, queue] of queues.entries()) {
    const attach = () => queue.attach(redis && extrasOf(redis)?.target, host.log);
    const { copy, detach } = await withOptionalPeers(`The queue "${queue.name}"`, ["bullmq", "ioredis"], attach);
    queues[index] = copy;
    host.manage({ name: `queue ${queue.name}`, stop: detach });
  }
  host.provide(queueCopiesKey, new Set(queues));
  const registry = host.get(metricsKey)?.registry;
  if (registry && queues.length > 0) queueMetrics(registry, queues);
}

/** A probe reaches any of a replica's processes, so each reports the workers of all of them. */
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
  const failingChecks = async (): Promise<string[]> => {
    const { checks } = await host.require(healthKey).readiness();
    return Object.keys(checks).filter((name) => checks[name] === "failing");
  };
  const supervisor = new Supervisor(
    { log, metrics, locker },
    { interceptorsFor, report: reporter(host), becameReady, failingChecks },
  );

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
  if (redis) {
    // A lock with a key of its own may be shared on purpose.
    const named = workers.filter((worker) => worker?.singleton && !Object(worker.singleton).key);
    if (named.length > 0)
      host.background(
        nameClashWarning(
          redis,
          host.app.name,
          named.map(({ name }) => name),
          host.log,
        ),
      );
    return redisLocker(redis);
  }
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
