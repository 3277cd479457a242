import { createKey } from "../call/key.js";
import { processKey } from "../plugin/keys.js";
import { definePlugin, type Plugin } from "../plugin/plugin.js";
import { lockerKey } from "../stores/keys.js";
import { type WorkersOptions, workerSettings } from "./settings.js";
import type { Supervisor } from "./supervision/supervisor.js";

/** Provided after set-up, if this process has a worker to run. */
export const supervisorKey = createKey<Supervisor>("supervisor");

/** Runs the workers that the program and its plugins have added. */
export const workersPlugin = (options: WorkersOptions): Plugin =>
  definePlugin({
    name: "cortado:workers",
    settings: workerSettings,
    setup(host, { disableWorkers }) {
      if (options.locker) host.provide(lockerKey, options.locker);
      host.afterSetup(async () => {
        if (disableWorkers || host.workers.length === 0) return;
        // One process of each replica runs the workers without `everyProcess`.
        const isFirst = (host.get(processKey)?.index ?? 0) === 0;
        const workers = host.workers.filter((worker) => isFirst || worker.everyProcess === true);
        const { holdReadiness, supervise } = await import("./wiring.js");
        const supervisor = workers.length > 0 ? supervise(host, workers, options) : undefined;
        if (supervisor) host.provide(supervisorKey, supervisor);
        holdReadiness(host, host.workers, supervisor);
      });
    },
  });
