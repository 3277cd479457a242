import { currentCall } from "../../core/call/call.js";
import type { Assembly } from "../assembly.js";
import { keepCallsYoung, keepTicksFast } from "./collector.js";
import { onStopSignal, onUncaught } from "./events.js";
import type { Member } from "./member.js";

export interface Runnable {
  readonly assembly: Assembly;
  start(): Promise<void>;
  stop(): Promise<void>;
}

/** How long a timer or socket that somebody left open may keep a stopped process alive. */
const exitAfterMs = 1000;

/** Makes an app the owner of its process: of its signals, its uncaught exceptions and its exit. */
export async function runUntilStopped(app: Runnable, stopped: Promise<void>, member?: Member): Promise<void> {
  const { log, settings } = app.assembly;
  let exiting = false;
  const exit = (): void => {
    exiting = true;
    void app.stop();
    // A start hook that hangs would otherwise keep the shutdown from ever beginning.
    starting = setTimeout(() => started || process.exit(1), Math.min(settings.shutdownSeconds, 3600) * 1000).unref();
  };
  let started = false;
  let starting: NodeJS.Timeout | undefined;

  const undo = [
    keepTicksFast(),
    onUncaught(
      (error) => app.assembly.reportError(error, { call: currentCall(), uncaught: true }),
      (err) => {
        log.log("fatal", { err }, "uncaught exception: shutting down");
        process.exitCode = 1;
        if (!exiting) exit();
      },
    ),
  ];
  if (!settings.disableSignalHandler) undo.push(onStopSignal(log, exit));
  try {
    await app.start();
    started = true;
    keepCallsYoung();
    await member?.ready();
    await stopped;
  } finally {
    clearTimeout(starting);
    for (const step of undo) step();
    await member?.leave();
  }
  if (exiting || member) exitSoon();
}

export function exitSoon(): void {
  setTimeout(() => process.exit(), exitAfterMs).unref();
}
