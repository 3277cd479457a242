import type { Exchange, OutgoingHeaders } from "../../transport/server/exchange.js";
import type { Recorder } from "./recorder.js";

const maxStreams = 32;
const batchMs = 100;
const heartbeatMs = 15_000;

/**
 * Streams the list of calls as Server-Sent Events. Each event is the difference from what that reader has, so nothing
 * queues up for a slow one.
 */
export class LiveCalls {
  readonly #recorder: Recorder;
  readonly #closers = new Set<() => void>();
  #stopped = false;

  constructor(recorder: Recorder) {
    this.#recorder = recorder;
  }

  get hasRoom(): boolean {
    return !this.#stopped && this.#closers.size < maxStreams;
  }

  serve(exchange: Exchange, headers: OutgoingHeaders): void {
    let known = new Map<string, number>();
    let blocked = false;
    let batch: NodeJS.Timeout | undefined;

    const write = (text: string): void => {
      if (blocked || exchange.write(text)) return;
      blocked = true;
      exchange.onDrain(() => {
        blocked = false;
        schedule();
      });
    };
    const send = (always = false): void => {
      batch = undefined;
      if (blocked) return;
      const { records } = this.#recorder;
      const now = new Map(records.map(({ summary, revision }) => [summary.id, revision]));
      const changed = records.filter(({ summary, revision }) => known.get(summary.id) !== revision);
      const removed = [...known.keys()].filter((id) => !now.has(id));
      known = now;
      if (!always && changed.length + removed.length === 0) return;
      write(`data: ${JSON.stringify({ calls: changed.map(({ summary }) => summary), removed })}\n\n`);
    };
    const schedule = (): void => {
      if (!blocked) batch ??= setTimeout(send, batchMs).unref();
    };
    const heartbeat = setInterval(write, heartbeatMs, ":\n\n").unref();
    const close = (): void => (blocked ? exchange.reset() : exchange.end());

    this.#closers.add(close);
    this.#recorder.watchers.add(schedule);
    exchange.onClose(() => {
      clearTimeout(batch);
      clearInterval(heartbeat);
      this.#closers.delete(close);
      this.#recorder.watchers.delete(schedule);
    });
    exchange.head(200, { ...headers, "content-type": "text/event-stream", "x-accel-buffering": "no" });
    send(true);
  }

  stop(): void {
    this.#stopped = true;
    for (const close of this.#closers) close();
  }
}
