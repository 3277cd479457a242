import { setting } from "../settings/setting.js";

/** Settings for calls of every kind. The plugins that read them share these declarations. */
export const callSettings = {
  defaultTimeoutSeconds: setting.number("GRPC_SERVER_DEFAULT_TIMEOUT_IN_SECONDS", {
    default: 60,
    min: 0,
    description: "The deadline of a unary call whose caller set none. 0 turns it off.",
  }),
  traceHeaderName: setting.header("TRACE_HEADER_NAME", {
    default: "x-trace-id",
    description: "The header that brings a trace ID in and takes it back out.",
  }),
};
