import type { JobQueue } from "../../features/workers/jobs/queue.js";
import { createKey } from "../call/key.js";
import { callSettings } from "../call/settings.js";
import { processKey } from "../plugin/keys.js";
import type { Plugin } from "../plugin/plugin.js";
import { definePlugin } from "../plugin/plugin.js";
import type { WorkerDefinition } from "./definition.js";
import type { WorkersOptions } from "./settings.js";
import { workerSettings } from "./settings.js";
import type { Supervisor } from "./supervision/supervisor.js";

/** There after set-up, if this process has any worker to run. */
export const supervisorKey = createKey<Supervisor>("supervisor");

/** Every queue that the app fills or consumes. */
export const queuesKey = createKey<readonly JobQueue<unknown>[]>("queues");

export const workersPlugin = (all: readonly WorkerDefinition[], options: WorkersOptions): Plugin =>
  definePlugin({
    name: "cortado:workers",
    settings: { ...workerSettings, traceHeaderName: callSettings.traceHeaderName },
    setup(host, settings) {
      const queues = [...new Set([...(options.queues ?? []), ...all.flatMap((worker) => worker?.queue ?? [])])];
      host.provide(queuesKey, queues);
      // One process of each replica runs the workers without `everyProcess`.
      const isFirst = (host.get(processKey)?.index ?? 0) === 0;
      const enabled = settings.disableWorkers ? [] : all;
      const workers = enabled.filter((worker) => isFirst || worker.everyProcess === true);
      if (queues.length === 0 && enabled.length === 0) return;

      host.afterSetup(async () => {
        const { attachQueues, holdReadiness, supervise } = await import("./wiring.js");
        await attachQueues(host, queues);
        const supervisor = workers.length > 0 ? supervise(host, workers, options, settings.traceHeaderName) : undefined;
        if (supervisor) host.provide(supervisorKey, supervisor);
        holdReadiness(host, enabled, supervisor);
      });
    },
  });
