// Slow clients are told from poor networks by time alone, so this takes as long as the limits say: about a minute.
import { setTimeout as sleep } from "node:timers/promises";
import { Bench, NoteSchema } from "../gen/bench_pb.js";
import { Soak } from "../gen/soak_pb.js";
import { framed, openCall, openSession, outcomeOf } from "../support/clients.mjs";
import { whole } from "../support/format.mjs";
import { answerBeforeClose, describeStatus, guarded, onSession, refusal } from "./guarded.mjs";
import { finding, noteFrame, openSocket, stateOf } from "./support.mjs";

/** Sends `opening`, and then a byte a second. */
function drip(stream, opening) {
  stream.write(opening);
  const timer = setInterval(() => stream.writable && stream.write(" "), 1000).unref();
  return stream.on("close", () => clearInterval(timer));
}

const silent = async ({ ports }) => answerBeforeClose(await openSocket(ports.grpc));
const dripHttp1 =
  (opening) =>
  async ({ ports }) =>
    answerBeforeClose(drip(await openSocket(ports.http), opening));
const dripGrpc = ({ ports }) =>
  onSession(ports.grpc, (session) =>
    outcomeOf(drip(openCall(session, Bench.method.echo), Buffer.of(0, 0, 0, 4, 0))).then(describeStatus),
  );

const stallOnReply = ({ ports }) =>
  onSession(ports.grpc, (session) => {
    const stream = openCall(session, Soak.method.large)
      .end(framed(NoteSchema, { count: 1e6 }))
      .pause();
    return new Promise((resolve) => {
      // A paused stream does not tell that it has closed.
      const timer = setInterval(() => stream.closed && resolve(clearInterval(timer) ?? "reset"), 100).unref();
    });
  });

const post = "POST /v1/echo HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\n";
const kinds = [
  { what: "Sending nothing", clients: 100, limitSeconds: 40, expected: /HTTP 408|closed/, send: silent },
  {
    what: "Headers at a byte a second",
    clients: 100,
    limitSeconds: 40,
    expected: /HTTP 408|closed/,
    send: dripHttp1(`${post}X-Slow: a`),
  },
  {
    what: "A REST body at a byte a second",
    clients: 100,
    limitSeconds: 70,
    expected: /HTTP 504/,
    send: dripHttp1(`${post}Content-Length: 1000\r\n\r\n`),
  },
  { what: "A gRPC message at a byte a second", clients: 100, limitSeconds: 70, expected: /gRPC 4$/, send: dripGrpc },
  { what: "Not reading a reply of 1 MB", clients: 50, limitSeconds: 70, expected: /reset/, send: stallOnReply },
];

/** A client may pause a stream for as long as it likes, so here the handler must wait. */
async function stalledStreams(server) {
  const sessions = Array.from({ length: 100 }, () => openSession(server.ports.grpc));
  for (const session of sessions) openCall(session, Soak.method.endless).end(noteFrame).pause();
  await sleep(15_000);
  const { yielded: early } = await stateOf(server);
  await sleep(40_000);
  const more = (await stateOf(server)).yielded - early;
  for (const session of sessions) session.destroy();
  const found = `${whole(early / sessions.length)} messages of 1 KB each, then ${whole(more)} in 40 s`;
  return finding(
    `Not reading an endless stream (${sessions.length})`,
    found,
    "the handler waits",
    early > 0 && more === 0,
  );
}

export const slow = (options) =>
  guarded(options, (server) => Promise.all([...kinds.map((kind) => refusal(kind, server)), stalledStreams(server)]));
