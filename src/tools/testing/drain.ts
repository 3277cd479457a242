import type { App } from "../../app/app.js";
import { checkKeys } from "../../core/settings/check-keys.js";
import { checkNumber } from "../../core/settings/check-option.js";
import { outboxKey } from "../../core/stores/outbox.js";
import { sleep, withTimeout } from "../../core/time/wait.js";
import { supervisorKey } from "../../core/workers/plugin.js";
import type { WorkerSnapshot } from "../../core/workers/supervision/worker.js";
import { appTopicsKey } from "../../features/events/app-topics-key.js";
import type { EventHooks } from "../../features/events/test-hooks.js";
import { connectionsKey } from "../../features/workers/jobs/connections-key.js";
import { consumedQueue } from "../../features/workers/jobs/consumed-queue.js";

/** How `drain` and `runDelayed` wait. */
export interface DrainOptions {
  /** How long to wait before rejecting with what is still busy. 10,000 by default. */
  timeoutMs?: number;
  /** Resolves even if a job or an event's handler has failed. */
  allowFailures?: boolean;
}

/** A place where work waits: an outbox, a subscription or a queue. */
interface Backlog {
  readonly name: string;
  isBusy(): Promise<boolean>;
  runDelayed?(): unknown;
}

const defaultTimeoutMs = 10_000;
const pollMs = 5;

/** @internal Test apps that share their topics, and so drain together. */
export class AppGroup {
  readonly events: EventHooks["shared"] = {};
  /** For each app, how many failures of each of its workers a drain has seen. */
  readonly #apps = new Map<App, Map<string, number>>();

  add(app: App): void {
    this.#apps.set(app, new Map());
  }

  remove(app: App): void {
    this.#apps.delete(app);
  }

  async drain(options: DrainOptions = {}, { delayed = false } = {}): Promise<void> {
    checkKeys(options, ["timeoutMs", "allowFailures"], { throws: "always" });
    const timeoutMs = checkNumber("timeoutMs", options.timeoutMs ?? defaultTimeoutMs, { min: 1 });
    const apps = [...this.#apps.keys()];
    // The outboxes come first, since a message that leaves one must then be found in its topic or queue.
    const backlogs = [...apps.flatMap(outboxOf), ...apps.flatMap(consumedBy)];
    const finished = (): number => apps.flatMap(consumersOf).reduce((sum, { runs }) => sum + runs, 0);
    await untilIdle(backlogs, timeoutMs, finished);
    if (delayed) {
      await Promise.all(backlogs.map((backlog) => backlog.runDelayed?.()));
      await untilIdle(backlogs, timeoutMs, finished);
    }
    const failures = this.#newFailures();
    if (failures.length === 0 || options.allowFailures) return;
    throw new Error(
      `${failures.join("; ")}. The app's logs have more. If it is expected, pass { allowFailures: true }`,
    );
  }

  #newFailures(): string[] {
    return [...this.#apps].flatMap(([app, seen]) =>
      consumersOf(app).flatMap(({ name, failures, lastError }) => {
        const isNew = failures > (seen.get(name) ?? 0);
        seen.set(name, failures);
        return isNew ? `the worker "${name}" failed: ${lastError}` : [];
      }),
    );
  }
}

/** @internal Waits until all that an app's transactions have committed is with its brokers and queues. */
export function flushOutbox(app: App): Promise<void> {
  return untilIdle(outboxOf(app), defaultTimeoutMs, () => 0);
}

/** A handler that finishes during a pass may have filled a backlog that was already checked, so such a pass is repeated. */
async function untilIdle(backlogs: readonly Backlog[], timeoutMs: number, finished: () => number): Promise<void> {
  const timedOut = new AbortController();
  let waitingFor = backlogs[0];
  const isIdle = async (): Promise<boolean> => {
    const before = finished();
    for (const backlog of backlogs) {
      if (!(await backlog.isBusy())) continue;
      waitingFor = backlog;
      return false;
    }
    return finished() === before;
  };
  const poll = async (): Promise<void> => {
    while (!timedOut.signal.aborted && !(await isIdle())) await sleep(pollMs, timedOut.signal);
  };
  await withTimeout(timeoutMs, poll(), () => {
    timedOut.abort();
    throw new Error(`${waitingFor?.name} has not drained after ${timeoutMs} ms`);
  });
}

function consumersOf(app: App): WorkerSnapshot[] {
  return (app.get(supervisorKey)?.snapshot() ?? []).filter(({ kind }) => kind === "jobs" || kind === "events");
}

function outboxOf(app: App): Backlog[] {
  const outbox = app.get(outboxKey);
  return outbox ? [{ name: "the outbox", isBusy: async () => (await outbox.pending()) > 0 }] : [];
}

/** A queue or a topic that the app only fills would never drain, so it is left out. */
function consumedBy(app: App): Backlog[] {
  if (!app.get(supervisorKey)) return [];
  const subscriptions = [...(app.get(appTopicsKey)?.values() ?? [])].flatMap((own) => [...own.subscriptions.values()]);
  const queues = [...(app.get(connectionsKey) ?? [])].filter(([queue]) =>
    app.assembly.workers.some((worker) => Reflect.get(worker, consumedQueue) === queue),
  );
  return [
    ...subscriptions.map((subscription) => ({
      name: `the subscription "${subscription.name}" to "${subscription.topic}"`,
      isBusy: () => subscription.isBusy(),
      runDelayed: () => subscription.retryNow(),
    })),
    ...queues.map(([queue, connection]) => ({
      name: `the queue "${Reflect.get(queue, "name")}"`,
      isBusy: () => connection.use((store) => store.counts()).then(({ waiting, active }) => waiting + active > 0),
      runDelayed: () => connection.use((store) => store.runDelayed()),
    })),
  ];
}
