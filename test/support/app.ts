import { setTimeout as sleep } from "node:timers/promises";
import { createLogger } from "../../src/core/log/index.js";
import { createApp } from "../../src/index.js";
import { Echo } from "../gen/echo_pb.js";

export const echoHandlers = {
  say: (note) => note,
  peek: (note) => note,
  async *repeat({ text, count }) {
    for (let i = 1; i <= count; i++) yield { text, count: i };
  },
  async join(notes) {
    const texts = [];
    for await (const { text } of notes) texts.push(text);
    return { text: texts.join(" "), count: texts.length };
  },
  async *chat(notes) {
    yield* notes;
  },
};

/**
 * Starts an app on free loopback ports, serving Echo, and stops it when the test ends. `handlers` replace some of
 * Echo's, `setup` gets the app before it starts, and the rest are the app's options. `logs` holds its parsed lines.
 */
export async function startApp(t, { handlers = {}, setup = (_app) => {}, ...options } = {}) {
  const logs = [];
  const destination = {
    write: (text) =>
      logs.push(
        ...text
          .trim()
          .split("\n")
          .map((line) => JSON.parse(line)),
      ),
  };
  const log = createLogger({ level: options.logLevel ?? "info", destination });
  const ports = { listenHost: "127.0.0.1", grpcPort: 0, httpPort: 0 };
  const app = createApp({ env: {}, log, ...ports, gracefulSeconds: 0, shutdownSeconds: 2, ...options });
  app.service(Echo, { ...echoHandlers, ...handlers });
  await setup(app);
  await app.start();
  t.after(() => app.stop());
  const { grpc, http } = app.ports;
  return {
    app,
    logs,
    target: `127.0.0.1:${grpc}`,
    grpcUrl: `http://127.0.0.1:${grpc}`,
    url: `http://127.0.0.1:${http}`,
  };
}

/** Polls until `check` gives something truthy, and returns that. */
export async function eventually(check, timeoutMs = 20_000) {
  const deadline = Date.now() + timeoutMs;
  for (;;) {
    const result = await check();
    if (result) return result;
    if (Date.now() > deadline) throw new Error(`still false after ${timeoutMs} ms: ${check}`);
    await sleep(10);
  }
}
