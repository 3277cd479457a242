import { setting } from "../../../core/settings/setting.js";

export const http2Settings = {
  http2Transport: setting.oneOf("HTTP2_TRANSPORT", ["cortado", "node"], {
    default: "cortado",
    description: "Who speaks HTTP/2. `node` is the slower `node:http2`, which has none of the next five settings.",
  }),
  http2MaxBufferedBytes: setting.integer("HTTP2_MAX_BUFFERED_BYTES", {
    min: 1024 * 1024,
    description:
      "The bytes of requests, in either HTTP version, and of HTTP/2 responses that all connections may hold. By " +
      "default 512 MiB, or a quarter of the memory limit if that is less.",
  }),
  keepaliveTimeSeconds: setting.number("GRPC_SERVER_KEEPALIVE_TIME_IN_SECONDS", {
    default: 7200,
    min: -1,
    description: "How long a client may be silent before it is pinged. -1 turns it off.",
  }),
  keepaliveTimeoutSeconds: setting.number("GRPC_SERVER_KEEPALIVE_TIMEOUT_IN_SECONDS", {
    default: 20,
    min: 0.01,
    description: "How long it then has to answer.",
  }),
  minPingIntervalSeconds: setting.number("GRPC_SERVER_MIN_PING_INTERVAL_IN_SECONDS", {
    default: 0,
    min: 0,
    description: "A client that keeps pinging more often than this is cut off with `too_many_pings`.",
  }),
  permitPingsWithoutCalls: setting.boolean("GRPC_SERVER_PERMIT_PINGS_WITHOUT_CALLS", {
    default: true,
    description: "Whether a client may ping while it has no call open.",
  }),
};
