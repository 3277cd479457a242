import { chain, type Interceptor } from "../call/interceptor.js";
import { chainsKey } from "../plugin/chains.js";
import type { PluginHost } from "../plugin/host.js";
import { processKey, reportErrorKey } from "../plugin/keys.js";
import { lockerKey } from "../stores/keys.js";
import type { Locker } from "../stores/locker.js";
import { metricsKey } from "../telemetry/metrics/key.js";
import { traceIdHeader } from "../telemetry/tracing/trace-context.js";
import type { WorkerDefinition } from "./definition.js";
import { cycleLogs, logContext, recovery } from "./interceptors.js";
import type { WorkersOptions } from "./settings.js";
import type { Host } from "./supervision/config.js";
import { graceMs } from "./supervision/stopper.js";
import { Supervisor } from "./supervision/supervisor.js";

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

export function supervise(host: PluginHost, workers: readonly WorkerDefinition[], options: WorkersOptions): Supervisor {
  const { log } = host;
  const { traceHeaderName } = host.settings;
  const metrics = host.get(metricsKey)?.registry;
  const locker = sharedLocker(host, workers);
  const own = chain(recovery(), ...(options.workerInterceptors ?? []));
  const interceptorsFor: Host["interceptorsFor"] = (operation) => [
    ...(traceHeaderName === traceIdHeader ? [] : [renameTraceId(traceHeaderName)]),
    host.require(chainsKey).compose(operation).chain,
    logContext(),
    cycleLogs(),
    own,
  ];
  const becameReady = (name: string): void => host.get(processKey)?.reach(`worker:${name}`);
  const failingChecks = async (): Promise<string[]> => {
    const { checks } = await host.inspect.health();
    return checks.flatMap(({ name, failure }) => (failure === undefined ? [] : name));
  };
  const report: Host["report"] = (error, call) => host.require(reportErrorKey)(error, { call, uncaught: false });
  const supervisor = new Supervisor({ log, metrics, locker }, { interceptorsFor, report, becameReady, failingChecks });

  for (const worker of workers) supervisor.add(worker);
  host.background({
    start: () => supervisor.start(),
    // A worker that overruns gets a moment to unwind, and so does its clean-up.
    stop: (deadlineMs) => supervisor.stop({ timeoutMs: Math.max(0, deadlineMs - Date.now() - 2 * graceMs) }),
  });
  return supervisor;
}

function sharedLocker(host: PluginHost, workers: readonly WorkerDefinition[]): Locker | undefined {
  const locker = host.get(lockerKey);
  if (locker) return locker;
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
