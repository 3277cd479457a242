import { setting, withAliases } from "../../../core/settings/setting.js";

export const restSettings = {
  disableRest: setting.flag("DISABLE_REST", "Serve no HTTP rule. gRPC, gRPC-Web, Connect and web routes go on."),
  restServiceConfig: setting.list("REST_SERVICE_CONFIG", {
    default: [],
    description: "`google.api.Service` YAML files, whose HTTP rules add to those in the protos.",
  }),
  restOmit: setting.list("REST_OMIT", {
    default: [],
    description: "HTTP rules to leave out: those of a service, of a method, or one such as `GET /v1/things/{id}`.",
  }),
  restOverridePages: setting.list("REST_OVERRIDE_PAGES", {
    default: [],
    description: "Built-in pages, such as `/readycheck`, that an HTTP rule with the same path answers instead.",
  }),
  restTooLargeStatus: setting.custom(
    "REST_TOO_LARGE_STATUS",
    "429 or 413",
    (text) => (text === "429" ? 429 : text === "413" ? 413 : undefined),
    { default: 429, description: "The HTTP status for a REST request that is over a size limit." },
  ),
  httpHeaderPrefixes: withAliases(
    setting.list("HTTP_HEADER_PREFIXES", {
      default: [],
      description: "REST request headers whose names start with one of these become metadata.",
    }),
    "HTTP_HEADER_PREFIX",
  ),
  disableSseMarshaler: setting.flag(
    "DISABLE_SSE_MARSHALER",
    "Send a stream as lines of JSON even when `Accept` asks for `text/event-stream`.",
  ),
  sseHeartbeatSeconds: setting.number("SSE_HEARTBEAT_INTERVAL_IN_SECONDS", {
    default: 15,
    min: 0,
    max: 86_400,
    description: "How long an event stream may be quiet before a comment keeps it open. 0 turns heartbeats off.",
  }),
};
