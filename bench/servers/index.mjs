const server = (label, name, more) => ({ label, file: `bench/servers/${name}.mjs`, ...more });
/** A server with no log and no metrics. */
const bare = { bare: true, opens: ["grpc"] };

export const servers = {
  cortado: server("Cortado", "cortado"),
  cortadoOnNode: server("Cortado on node:http2", "cortado", { env: { HTTP2_TRANSPORT: "node" } }),
  cortadoRelay: server("Cortado", "cortado-relay"),
  cortadoSocket: server("Cortado", "cortado-socket"),
  ws: server("bare ws", "ws", { bare: true, opens: ["http"] }),
  cortadoMcp: server("Cortado", "cortado-mcp"),
  mcpSdk: server("MCP SDK, no stack", "mcp-sdk", { bare: true, opens: ["http"] }),
  cortadoWeb: server("Cortado", "cortado-web"),
  cortadoShop: server("Cortado", "cortado-shop"),
  withResources: server("Cortado with resources()", "cortado-notes", { args: ["resources"] }),
  withoutResources: server("Cortado without it", "cortado-notes"),
  shedding: server("Shedding on", "cortado-busy", { env: { LOAD_SHEDDING: "true" } }),
  notShedding: server("Shedding off", "cortado-busy", { env: { LOAD_SHEDDING: "false" } }),
  grpcJs: server("grpc-js", "grpc-js", { args: ["proto-loader"] }),
  grpcJsBare: server("grpc-js, no stack", "grpc-js", { args: ["proto-loader", "bare"], ...bare }),
  grpcJsEs: server("grpc-js, protobuf-es", "grpc-js", { args: ["protobuf-es"] }),
  grpcJsShop: server("grpc-js", "grpc-js", { args: ["shop"] }),
  niceGrpc: server("nice-grpc", "nice-grpc"),
  connect: server("connect-node", "connect"),
  cannedStream: server("canned stream", "canned-stream", bare),
  http2: server("bare node:http2", "http2", bare),
  http: server("bare node:http", "http", { bare: true, opens: ["http"] }),
  fastify: server("Fastify", "fastify", { opens: ["http"] }),
};
