import { Code, type PageHandler, refusal, sleep } from "cortado/plugin";
import type { Recorder } from "./recorder.js";

const maxStreams = 32;
const batchMs = 100;
/** The page takes a longer silence to mean that the app is paused or gone. */
const heartbeatMs = 2000;

/**
 * Streams the list of calls as Server-Sent Events. Each event is the difference from what that reader has, so nothing
 * queues up for a slow one.
 */
export function liveCalls(recorder: Recorder): PageHandler {
  return ({ signal }) => {
    if (signal.aborted || recorder.watchers.size >= maxStreams) {
      throw refusal(Code.Unavailable, "the dashboard takes no more streams");
    }
    return {
      headers: { "content-type": "text/event-stream", "x-accel-buffering": "no" },
      body: events(recorder, signal),
    };
  };
}

async function* events(recorder: Recorder, signal: AbortSignal): AsyncIterable<string> {
  let known: Map<string, number> | undefined;
  let changes = new AbortController();
  const wake = (): void => changes.abort();
  recorder.watchers.add(wake);
  signal.addEventListener("abort", wake);
  try {
    while (!signal.aborted) {
      changes = new AbortController();
      const { records } = recorder;
      const now = new Map(records.map(({ summary, revision }) => [summary.id, revision]));
      const calls = records.flatMap(({ summary, revision }) =>
        known?.get(summary.id) === revision ? [] : { ...summary, revision },
      );
      const removed = [...(known?.keys() ?? [])].filter((id) => !now.has(id));
      const hasChanged = !known || calls.length + removed.length > 0;
      known = now;
      yield hasChanged ? `data: ${JSON.stringify({ calls, removed })}\n\n` : "event: heartbeat\ndata:\n\n";
      await sleep(heartbeatMs, changes.signal);
      await sleep(batchMs, signal);
    }
  } finally {
    recorder.watchers.delete(wake);
  }
}
