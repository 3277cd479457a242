import { once } from "node:events";
import { createLogger } from "../../src/core/log/index.js";
import { createSupervisor } from "../../src/features/workers/index.js";

/** `lines(msg)` gives the lines with that message. */
export function recordingLog() {
  const logs = [];
  const write = (text) =>
    logs.push(
      ...text
        .trim()
        .split("\n")
        .map((line) => JSON.parse(line)),
    );
  return {
    log: createLogger({ destination: { write } }),
    logs,
    lines: (msg) => logs.filter((line) => line.msg === msg),
  };
}

/** Starts a supervisor, and stops it when the test ends. */
export function supervise(t, workers, options = {}) {
  const { log, logs, lines } = recordingLog();
  const supervisor = createSupervisor({ log, ...options });
  for (const worker of workers) supervisor.add(worker);
  supervisor.start();
  t.after(() => supervisor.stop({ timeoutMs: 500 }));
  return {
    supervisor,
    logs,
    lines,
    status: (name) => supervisor.snapshot().find((worker) => name === undefined || worker.name === name),
  };
}

export const aborted = ({ signal }) => (signal.aborted ? Promise.resolve() : once(signal, "abort"));
