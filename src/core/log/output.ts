import { Writable } from "node:stream";
import { finishesWithin } from "../time/wait.js";

/** Where lines go: a stream, one of pino's destinations or transports, or any object with `write`. */
export interface LogDestination {
  /** Takes text to write, which ends in a line break. */
  write(line: string): unknown;
}

/** Takes whole lines. Neither method throws, and `flush` always resolves. */
export interface Output {
  write(line: string): void;
  flush(): Promise<void>;
}

/** The most that may wait for a reader that has stalled. Later lines are dropped. */
export const maxWaitingBytes = 8 * 1024 * 1024;
/** How long a flush waits for such a reader. */
export const flushLimitMs = 1000;

export function droppedLine(dropped: number): string {
  const msg = "log lines were dropped because the output stalled";
  return `${JSON.stringify({ level: "warn", time: new Date().toISOString(), dropped, msg })}\n`;
}

/** Hands each line to `destination` at once, unless it is a stream that has fallen too far behind. */
export function outputTo(destination: LogDestination & { flush?: unknown }): Output {
  if (typeof destination?.write !== "function") throw new TypeError("a log destination needs a write(line) method");
  const stream = destination instanceof Writable ? destination : undefined;
  let dropped = 0;
  let warned = false;

  const write = (line: string): void => {
    if (stream && stream.writableLength > maxWaitingBytes) {
      if (dropped++ === 0) stream.once("drain", reportDropped);
      return;
    }
    try {
      if (!stream || stream.writable) destination.write(line);
    } catch (error) {
      if (!warned) process.emitWarning(`log lines are being lost, because their destination threw: ${error}`);
      warned = true;
    }
  };
  const reportDropped = (): void => {
    const line = droppedLine(dropped);
    dropped = 0;
    write(line);
  };
  const flush = (done: () => void): void => {
    if (stream?.writable && stream.writableLength > 0) stream.write("", done);
    else if (typeof destination.flush !== "function") done();
    else if (destination.flush.length > 0) destination.flush(done);
    else Promise.resolve(destination.flush()).then(done, done);
  };
  return { write, flush: () => withinFlushLimit(flush) };
}

/** Resolves when `flush` says that it is done, or throws, or has taken too long. */
export async function withinFlushLimit(flush: (done: () => void) => void): Promise<void> {
  const flushed = new Promise<void>((resolve) => flush(() => resolve())).catch(() => {});
  await finishesWithin(flushLimitMs, flushed);
}
