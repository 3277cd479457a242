import { setTimeout as sleep } from "node:timers/promises";
import { register } from "tsx/esm/api";
import { Bench, NoteSchema } from "../gen/bench_pb.js";
import { Soak } from "../gen/soak_pb.js";
import { frame, framed, openCall, openSession, pathOf } from "../support/clients.mjs";
import { guarded, refusal } from "./guarded.mjs";
import { openSocket } from "./support.mjs";

// The floods are those of the tests, which are TypeScript.
register();
const { frames, opening, requestFields, watchFrames } = await import("../../test/support/raw-http2.ts");
const { floods: allFloods, times } = await import("../../test/protocols/floods.ts");

const open = (id, method = Soak.method.chat) => frames.headers(id, requestFields(pathOf(method)));
const ask = (id, count) => [open(id, Soak.method.large), frames.data(id, framed(NoteSchema, { count }), true)];

function sending(parts, settings) {
  const bytes = Buffer.concat([opening(settings), ...parts.flat(2)]);
  return async ({ ports }) => {
    const { socket, got } = watchFrames(await openSocket(ports.grpc));
    socket.write(bytes);
    while (!got.some(({ reason }) => reason) && !socket.destroyed) await sleep(20);
    socket.destroy();
    return got.find(({ reason }) => reason)?.reason ?? "closed";
  };
}

const halfMessage = frame(Buffer.alloc(4_000_000)).subarray(0, 3_900_000);

async function unfinishedMessages({ ports }) {
  const session = openSession(ports.grpc);
  const streams = times(1000, () => openCall(session, Bench.method.echo));
  for (const stream of streams) stream.write(halfMessage);
  while (!streams.some(({ closed }) => closed)) await sleep(20);
  const { rstCode } = streams.find(({ closed }) => closed);
  session.destroy();
  return `RST_STREAM ${rstCode}`;
}

/** Every known way to exhaust an HTTP/2 server must end in a GOAWAY that names it, or in a reset. */
export function floods(options) {
  // What a container with the same cap gets by default.
  const env = { HTTP2_MAX_BUFFERED_BYTES: "128000000" };
  const attacks = [
    ...Object.entries(allFloods(open, ask)).map(([what, [make, expected]]) => ({
      what,
      expected,
      send: sending(make()),
    })),
    {
      what: "1 GB of answers, no window",
      // Of two, one could stay: once the other has gone, what it holds is within the budget.
      clients: 1,
      expected: /too many bytes/,
      send: sending(
        times(1000, (id) => ask(id, 1e6)),
        { 4: 0 },
      ),
    },
    { what: "4 GB of messages that never end", expected: /RST_STREAM (7|11)$/, send: unfinishedMessages },
  ];
  return guarded({ ...options, env }, async (server) => {
    const findings = [];
    for (const attack of attacks) findings.push(await refusal({ clients: 2, limitSeconds: 10, ...attack }, server));
    return findings;
  });
}
