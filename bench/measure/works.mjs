// A work is one request, and the answer that it must get.
import assert from "node:assert/strict";
import { create, fromBinary, toJson } from "@bufbuild/protobuf";
import { Shop } from "../../examples/shop/dist/gen/shop_pb.js";
import { Bench, Busy } from "../gen/bench_pb.js";
import { Notes } from "../gen/notes_pb.js";
import {
  framed,
  grpcCall,
  grpcHeaders,
  httpCall,
  jsonHeaders,
  openSession,
  pathOf,
  unframe,
} from "../support/clients.mjs";
import { note, order, orderOf, tick } from "../support/messages.mjs";

function grpcWork(method, request, expected, { connections = 4, streams = 25 } = {}) {
  const { input, output } = method;
  const body = framed(input, request);
  // The shop stamps its first order as it starts.
  const plain = (message) => ({ ...toJson(output, create(output, message)), createTime: undefined });
  return {
    port: "grpc",
    path: pathOf(method),
    headers: grpcHeaders,
    body,
    connections,
    streams,
    messages: expected.length,
    async check({ ports }) {
      const session = openSession(ports.grpc);
      const answer = await grpcCall(session, method, body);
      session.close();
      assert.equal(answer.status, "0", `${method.name} failed: ${answer.headers["grpc-message"]}`);
      assert.deepEqual(
        unframe(answer.body).map((bytes) => plain(fromBinary(output, bytes))),
        expected.map(plain),
      );
      return answer;
    },
  };
}

function jsonWork(path, request, expected) {
  const body = request && JSON.stringify(request);
  return {
    port: "http",
    path,
    headers: request ? jsonHeaders : {},
    body,
    connections: 100,
    streams: 1,
    messages: 1,
    async check({ ports }) {
      const answer = await httpCall(ports.http, path, { body });
      assert.equal(answer.status, 200, `${path} failed: ${answer.body}`);
      assert.deepEqual(JSON.parse(answer.body), expected);
      return answer;
    },
  };
}

/** A call of the tool `Bench_Echo`, as a client of one revision of MCP makes it. */
function toolWork(revision) {
  const name = "Bench_Echo";
  const headers = { ...jsonHeaders, accept: "application/json, text/event-stream", "mcp-protocol-version": revision };
  const params = { name, arguments: note };
  if (revision >= "2026") {
    Object.assign(headers, { "mcp-method": "tools/call", "mcp-name": name });
    const about = { protocolVersion: revision, clientInfo: { name: "bench", version: "1" }, clientCapabilities: {} };
    params._meta = Object.fromEntries(
      Object.entries(about).map(([key, value]) => [`io.modelcontextprotocol/${key}`, value]),
    );
  }
  const work = { ...jsonWork("/mcp", { jsonrpc: "2.0", id: 1, method: "tools/call", params }), headers };
  return {
    ...work,
    async check({ ports }) {
      const answer = await httpCall(ports.http, work.path, work);
      // It is JSON, or one event that holds JSON.
      const { result } = JSON.parse(/\{.*\}/.exec(answer.body)[0]);
      assert.deepEqual(result?.structuredContent, note, `the tool failed: ${answer.body}`);
      return answer;
    },
  };
}

const items = [
  { sku: "cortado", quantity: 2, priceCents: 380 },
  { sku: "croissant", quantity: 1, priceCents: 290 },
];
const firstOrder = { id: "1", customer: "Table 4", items, state: 1, totalCents: 1050n };
const largeNote = { ...note, text: "x".repeat(400_000) };
const largeOrder = orderOf(20_000);
const file = { data: new Uint8Array(2 ** 20).fill(7) };
const ticks = Array.from({ length: 1000 }, (_, i) => tick(i));

export const works = {
  unary: grpcWork(Bench.method.echo, note, [note]),
  nested: grpcWork(Bench.method.echoOrder, order, [order]),
  wide: grpcWork(Bench.method.echo, note, [note], { connections: 100, streams: 1 }),
  single: grpcWork(Bench.method.echo, note, [note], { connections: 1, streams: 1 }),
  large: grpcWork(Bench.method.echo, largeNote, [largeNote], { streams: 4 }),
  items: grpcWork(Bench.method.echoOrder, largeOrder, [largeOrder], { streams: 4 }),
  bytes: grpcWork(Bench.method.echoFile, file, [file], { streams: 4 }),
  stream: grpcWork(Bench.method.count, { count: ticks.length }, ticks, { streams: 4 }),
  create: grpcWork(Notes.method.createNote, { note: { text: note.text } }, [{ text: note.text }]),
  shop: grpcWork(Shop.method.getOrder, { id: "1" }, [firstOrder]),
  busy: grpcWork(Busy.method.normal, note, [note]),
  rest: jsonWork("/v1/echo", note, note),
  restNested: jsonWork("/v1/echo-order", order, order),
  mcp: toolWork("2026-07-28"),
  mcp2025: toolWork("2025-11-25"),
  web: jsonWork(`/notes/${note.id}`, undefined, note),
};
