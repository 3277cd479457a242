import type { Queue } from "bullmq";
import { outsideCalls } from "cortado/plugin";
import type { RedisTarget } from "cortado/redis";

const checkEveryMs = 2500;

/** Warns if the same job is due at two checks in a row while no job runs. Returns the function that stops checking. */
export function watchForWorker(queue: Queue, name: string, target: RedisTarget): () => void {
  let lastId: string | undefined;
  const check = async (): Promise<void> => {
    const id = await unclaimedJobId(queue).catch(() => undefined);
    if (id !== undefined && id === lastId) {
      target.warn(
        `the queue "${name}" has due jobs and no worker under the key prefix "${target.keyPrefix}": ` +
          "if another service runs them, give jobQueue() the same keyPrefix in both",
      );
    }
    lastId = id;
  };
  // The timer must not keep the call that opened the queue.
  const timer = outsideCalls(() => setInterval(check, checkEveryMs).unref());
  return () => clearInterval(timer);
}

async function unclaimedJobId(queue: Queue): Promise<string | undefined> {
  const { active, waiting, delayed } = await queue.getJobCounts("active", "waiting", "delayed");
  if (active || !(waiting || delayed)) return undefined;
  const [job] = await queue.getJobs(waiting ? "wait" : "delayed", 0, 0, true);
  // Only a worker moves a due job out of the delayed set. The due time of a retry is not in the job.
  return waiting || (job?.attemptsMade === 0 && job.timestamp + job.delay <= Date.now()) ? job?.id : undefined;
}
