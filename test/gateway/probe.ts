import { ErrorInfoSchema } from "../../src/core/errors/details.js";
import { StatusError } from "../../src/index.js";
import { startApp } from "../support/app.js";
import { Probe } from "./gen/probe_pb.js";

/** probe.proto, as its comments describe it. */
const probeHandlers = {
  ...Object.fromEntries(Probe.methods.map(({ localName }) => [localName, (request) => request])),
  deleteItem: () => ({}),
  fail({ code, message, reason }) {
    const details = reason ? [{ desc: ErrorInfoSchema, value: { reason, domain: "probe" } }] : [];
    throw new StatusError(code, message, { details });
  },
  readMetadata({ key }, call) {
    call.responseTrailers.set("done", "yes");
    return { key, value: call.metadata.get(key) ?? "" };
  },
  download: ({ name }) => ({ contentType: "text/csv", data: Buffer.from(name) }),
  upload: ({ contentType, data }) => ({ key: contentType, value: Buffer.from(data).toString() }),
  *downloadChunks({ name }) {
    for (const character of name) yield { contentType: "text/csv", data: Buffer.from(character) };
  },
  *count({ n, failCode }) {
    for (let i = 1; i <= n; i++) yield { n: i };
    if (failCode !== undefined) throw new StatusError(failCode, "stopped");
  },
  async sum(ticks) {
    let n = 0;
    for await (const tick of ticks) n += tick.n;
    return { n };
  },
  async *replay(ticks) {
    const all = [];
    for await (const tick of ticks) all.push(tick);
    yield* all;
  },
};

/** `startApp`, serving Probe too. `probe` replaces some of its handlers. */
export function startProbe(t, { probe = {}, setup = (_app) => {}, ...options } = {}) {
  return startApp(t, {
    ...options,
    setup(app) {
      app.use((call, next) => {
        if (call.method?.methodKind === "unary") call.responseHeaders.set("method", call.method.name);
        return next();
      });
      app.service(Probe, { ...probeHandlers, ...probe });
      return setup(app);
    },
  });
}
