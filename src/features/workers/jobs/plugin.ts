import { dashboardKey } from "cortado/dashboard";
import { definePlugin, type Plugin } from "cortado/plugin";
import { consumedQueue } from "./consumed-queue.js";
import type { JobQueue } from "./queue.js";

/** The option of `createApp` for job queues. */
export interface JobsOptions {
  /** Queues that this app adds jobs to. One that a worker of the app consumes need not be listed. */
  queues?: readonly JobQueue<unknown>[];
}

/** Connects every queue that the app fills or consumes. */
export const jobsPlugin = (options: JobsOptions): Plugin =>
  definePlugin({
    name: "cortado:jobs",
    setup(host) {
      host.afterSetup(async () => {
        const consumed = host.workers.flatMap((worker): JobQueue<unknown>[] => Object(worker)[consumedQueue] ?? []);
        const declared = [...new Set([...(options.queues ?? []), ...consumed])];
        const connections = declared.length > 0 ? await (await import("./attach.js")).attachQueues(host, declared) : [];
        host.get(dashboardKey)?.addPanel({
          title: "Queues",
          description: "Jobs that wait, run and have failed",
          emptyText: "Queues that the app consumes or lists appear here.",
          read: async () => Promise.all([...connections].map((await import("./panel.js")).describeQueue)),
        });
      });
    },
  });
