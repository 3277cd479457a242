import { Session } from "node:inspector/promises";
import { getHeapSnapshot } from "node:v8";
import { sleep } from "cortado/plugin";

/** Takes a profile in the format that Chrome's DevTools opens. An abort ends the sampling early. */
export type Profiler = (durationMs: number, signal: AbortSignal) => AsyncIterable<string | Uint8Array>;

export const profilers = {
  cpu: (durationMs, signal) =>
    sample(durationMs, signal, async (session) => {
      await session.post("Profiler.enable");
      await session.post("Profiler.start");
      return () => session.post("Profiler.stop");
    }),
  heap: (durationMs, signal) =>
    sample(durationMs, signal, async (session) => {
      await session.post("HeapProfiler.enable");
      await session.post("HeapProfiler.startSampling");
      return () => session.post("HeapProfiler.stopSampling");
    }),
  snapshot: () => getHeapSnapshot(),
} satisfies Record<string, Profiler>;

async function* sample(
  durationMs: number,
  signal: AbortSignal,
  start: (session: Session) => Promise<() => Promise<{ profile: object }>>,
): AsyncIterable<string> {
  const session = new Session();
  session.connect();
  let profile: object;
  try {
    const stop = await start(session);
    await sleep(durationMs, signal);
    ({ profile } = await stop());
  } finally {
    session.disconnect();
  }
  yield JSON.stringify(profile);
}
