import type { PanelSection } from "cortado/dashboard";
import { messageOf } from "cortado/errors";
import { plainFields } from "cortado/plugin";
import type { QueueConnection } from "./connection.js";
import type { JobQueue } from "./queue.js";

/** One queue whose Redis is down does not hide the others. */
export async function describeQueue([queue, connection]: [JobQueue<unknown>, QueueConnection]): Promise<PanelSection> {
  try {
    const store = await connection.open();
    const [stats, failed] = await Promise.all([
      store.counts(),
      store.failed(20).then((jobs) => queue.describeFailed(jobs)),
    ]);
    const pending = stats.waiting + stats.delayed;
    const confirm = `This deletes every waiting and delayed job for good: ${pending} at present.`;
    return {
      title: queue.name,
      stats,
      rows: failed.map(({ id, data, attempts, error }) => ({
        "Failed job": id,
        Data: JSON.stringify(plainFields({ data }).data ?? "").slice(0, 1024),
        Attempts: attempts,
        Error: error,
      })),
      note: failed.length < stats.failed ? `These are the latest ${failed.length} failed jobs.` : undefined,
      actions: [
        { label: "Retry failed", disabled: stats.failed === 0, run: () => store.retryFailed() },
        { label: "Purge pending", disabled: pending === 0, confirm, run: () => store.purge() },
      ],
    };
  } catch (error) {
    return { title: queue.name, error: `Redis does not answer: ${messageOf(error)}` };
  }
}
