// Everything that the benchmark measures, by the name that `--rows` takes.
import { bursts } from "./measure/bursts.mjs";
import { clientRows } from "./measure/client.mjs";
import { cluster } from "./measure/cluster.mjs";
import { connections } from "./measure/connections.mjs";
import { backlog, events } from "./measure/events.mjs";
import { idempotent } from "./measure/idempotent.mjs";
import { idle } from "./measure/idle.mjs";
import { inProcess } from "./measure/in-process.mjs";
import { jobs } from "./measure/jobs.mjs";
import { otlp } from "./measure/otlp.mjs";
import { throughOutbox } from "./measure/outbox.mjs";
import { overload } from "./measure/overload.mjs";
import { withPostgres } from "./measure/postgres.mjs";
import { race } from "./measure/race.mjs";
import { websocket } from "./measure/websocket.mjs";
import { works } from "./measure/works.mjs";
import { servers } from "./servers/index.mjs";

const { cortado, cortadoMcp, mcpSdk, cortadoShop, cortadoWeb, grpcJs, fastify } = servers;
const unaryPeers = [
  [grpcJs, 1.5],
  [servers.grpcJsBare, 1.1],
  [servers.niceGrpc, 2],
  [servers.connect, 6],
  [servers.http2, 2.1],
];

export const races = {
  unary: { title: "Unary gRPC, 60 bytes", work: works.unary, ours: cortado, peers: unaryPeers },
  nested: {
    title: "Unary gRPC, 40 items",
    work: works.nested,
    ours: cortado,
    peers: [
      [servers.grpcJsEs, 2],
      [servers.http2, 1.5],
    ],
  },
  wide: { title: "Unary gRPC, 100 connections", work: works.wide, ours: cortado, peers: [[servers.http2, 1.7]] },
  single: { title: "Unary gRPC, one at a time", work: works.single, ours: cortado, peers: [[servers.http2, 1.1]] },
  large: { title: "Unary gRPC, 400 KB", work: works.large, ours: cortado, peers: [[servers.cortadoOnNode, 1]] },
  items: { title: "Unary gRPC, 20,000 items", work: works.items, ours: cortado, peers: [[servers.grpcJsEs, 2]] },
  bytes: { title: "Unary gRPC, 1 MB of bytes", work: works.bytes, ours: cortado, peers: [[servers.cortadoOnNode, 1]] },
  stream: {
    title: "Server stream",
    work: works.stream,
    ours: cortado,
    peers: [
      [grpcJs, 3],
      [servers.cortadoOnNode, 1],
    ],
  },
  shop: { title: "The shop's GetOrder", work: works.shop, ours: cortadoShop, peers: [[servers.grpcJsShop, 1.2]] },
  resources: {
    title: "A small Create",
    work: works.create,
    ours: servers.withResources,
    peers: [[servers.withoutResources, 0.95]],
  },
  rest: {
    title: "REST, small",
    work: works.rest,
    ours: cortado,
    peers: [
      [fastify, 1],
      [servers.http, 0.65],
    ],
  },
  "rest-nested": { title: "REST, 40 items", work: works.restNested, ours: cortado, peers: [[fastify, 1]] },
  web: { title: "Hono JSON route", work: works.web, ours: cortadoWeb, peers: [[fastify, 0.9]] },
  mcp: { title: "MCP tool call", work: works.mcp, ours: cortadoMcp, peers: [[mcpSdk, 1]] },
  "mcp-2025": { title: "MCP tool call, 2025 clients", work: works.mcp2025, ours: cortadoMcp, peers: [[mcpSdk, 1]] },
};

/** Each takes the run's options, and gives rows for the tables of report/tables.mjs. */
export const rows = {
  ...Object.fromEntries(Object.entries(races).map(([name, spec]) => [name, (options) => race(spec, options)])),
  ...clientRows,
  codec: (options) => inProcess("codec", options),
  chain: (options) => inProcess("chain", options),
  plan: (options) => inProcess("plan", options),
  jobs,
  transaction: throughOutbox("transaction"),
  relay: throughOutbox("relay"),
  idempotent,
  paging: (options) => withPostgres(({ url }) => inProcess("paging", options, { databaseUrl: url })),
  "events-redis": events("redis"),
  "events-nats": events("nats"),
  "events-kafka": events("kafka"),
  backlog,
  websocket,
  bursts,
  otlp,
  idle,
  connections,
  overload,
  cluster,
};
