import { gzipSync } from "node:zlib";
import { BinaryWriter, WireType } from "@bufbuild/protobuf/wire";
import { Bench } from "../gen/bench_pb.js";
import { Soak } from "../gen/soak_pb.js";
import { frame, grpcCall, httpCall, openCall, outcomeOf } from "../support/clients.mjs";
import { answerBeforeClose, describeStatus, guarded, onSession, refusal } from "./guarded.mjs";
import { echoOverGrpc, noteFrame, openSocket } from "./support.mjs";

const { echo } = Bench.method;

const overGrpc =
  (method, body, headers) =>
  ({ ports }) =>
    onSession(ports.grpc, (session) => grpcCall(session, method, body, headers)).then(describeStatus);
const overRest =
  (path, body, headers) =>
  async ({ ports }) =>
    `HTTP ${(await httpCall(ports.http, path, { body, headers })).status}`;

async function hugeHttp1Header({ ports }) {
  const socket = await openSocket(ports.http);
  socket.write(`GET /notes/1 HTTP/1.1\r\nHost: localhost\r\nCookie: ${"x".repeat(1e6)}\r\n\r\n`);
  return answerBeforeClose(socket);
}

const largeHttp2Header = ({ ports }) =>
  onSession(ports.grpc, async (session) => {
    // The limit is one of HTTP/2's settings, which the two sides have agreed on after a call.
    await echoOverGrpc(session);
    return describeStatus(await grpcCall(session, echo, noteFrame, { "x-large": "x".repeat(60_000) }));
  });

const announcedGigabyte = ({ ports }) =>
  onSession(ports.grpc, (session) => {
    const stream = openCall(session, echo);
    stream.write(Buffer.of(0, 0x40, 0, 0, 0));
    return new Promise((resolve) => {
      stream.on("response", (headers) => resolve({ status: headers["grpc-status"] }));
      outcomeOf(stream).then(resolve);
    }).then(describeStatus);
  });

function deepTree(levels) {
  const prefixes = [];
  for (let length = 0; prefixes.length < levels; length += prefixes.at(-1).length) {
    prefixes.push(new BinaryWriter().tag(1, WireType.LengthDelimited).uint32(length).finish());
  }
  return frame(Buffer.concat(prefixes.reverse()));
}

function attacks() {
  // gzip members may follow one another, which makes this a megabyte that grows to a gigabyte.
  const bomb = Buffer.concat(Array(100).fill(gzipSync(Buffer.alloc(1e7, " "))));
  const deepJson = `${'{"child":'.repeat(100_000)}{}${"}".repeat(100_000)}`;
  const attack = (what, expected, send) => ({ what, clients: 10, expected, send });
  return [
    attack("A header of 1 MB, HTTP/1.1", /HTTP 431|closed/, hugeHttp1Header),
    attack("A header of 60 KB, HTTP/2", /reset/, largeHttp2Header),
    attack("A message announced as 1 GiB", /gRPC 8/, announcedGigabyte),
    attack(
      "gzip that grows to 1 GB, gRPC",
      /gRPC 8/,
      overGrpc(echo, frame(bomb, { compressed: true }), { "grpc-encoding": "gzip" }),
    ),
    attack("gzip that grows to 1 GB, REST", /HTTP 429/, overRest("/v1/echo", bomb, { "content-encoding": "gzip" })),
    attack("100,000 levels, binary", /gRPC (3|13)$/, overGrpc(Soak.method.climb, deepTree(100_000))),
    attack("100,000 levels, JSON", /HTTP 400/, overRest("/v1/trees", deepJson)),
  ];
}

export function abuse(options) {
  const prepared = attacks();
  return guarded(options, async (server) => {
    const findings = [];
    for (const attack of prepared) findings.push(await refusal(attack, server));
    return findings;
  });
}
