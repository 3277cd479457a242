import cluster from "node:cluster";
import { processKey } from "../../core/plugin/keys.js";
import { indexVariable } from "../../core/plugin/one-process.js";
import { processesThatFit } from "./capacity.js";
import { onStopSignal } from "./events.js";
import { Member } from "./member.js";
import { Primary } from "./primary.js";
import { exitSoon, type Runnable, runUntilStopped } from "./run.js";

/** Beyond the shutdown's own limit, for stop hooks and flushes. */
const lastStepsMs = 5000;

/** `app.run()` under `PROCESSES`. Each process runs the whole program again, and so comes through here too. */
export async function runSeveral(app: Runnable, stopped: Promise<void>): Promise<void> {
  const { assembly } = app;
  const { processes } = assembly.settings;
  const count = processes === "auto" ? processesThatFit() : processes;
  if (cluster.isPrimary && count > 1) return runPrimary(app, count, stopped);
  // Without our variable, this is a worker of some other manager, such as PM2.
  const index = process.env[indexVariable];
  if (!cluster.worker || index === undefined) return runUntilStopped(app, stopped);
  const member = new Member(cluster.worker, { index: Number(index), count }, assembly, () => app.stop());
  assembly.provide(processKey, member);
  await runUntilStopped(app, stopped, member);
}

async function runPrimary(app: Runnable, count: number, stopped: Promise<void>): Promise<void> {
  const { settings, log, resources } = app.assembly;
  const primary = new Primary(log);
  let stopping: Promise<void> | undefined;
  const stop = (): Promise<void> => {
    stopping ??= primary.stop(settings.shutdownSeconds * 1000 + lastStepsMs);
    return stopping;
  };
  resources.adopt({ name: "processes", stop });
  const undo = settings.disableSignalHandler ? undefined : onStopSignal(log, () => app.stop());
  try {
    await Promise.all([primary.start(count), stopped]);
  } finally {
    await stop();
    undo?.();
  }
  exitSoon();
}
