import { noopLogger } from "../../src/core/log/index.js";
import { closeClient, createClient } from "../../src/transport/client/index.js";
import { Echo } from "../gen/echo_pb.js";
import { startApp } from "../support/app.js";

/** A quiet client that is closed when the test ends. */
export function connect(t, target, options = {}, service = Echo) {
  const client = createClient(service, target, { log: noopLogger, ...options });
  t.after(() => closeClient(client, { graceMs: 0 }));
  return client;
}

/** An app with these Echo handlers, and a client of it. */
export async function serve(t, handlers = {}, clientOptions = {}, appOptions = {}) {
  const server = await startApp(t, { handlers, ...appOptions });
  return { ...server, echo: connect(t, server.target, clientOptions) };
}

export async function collect(messages) {
  const all = [];
  for await (const message of messages) all.push(message);
  return all;
}

export const untilAborted = (call) =>
  new Promise((_, reject) => call.signal.addEventListener("abort", () => reject(call.signal.reason)));
