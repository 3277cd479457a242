import type { SettingValues } from "../../settings/read.js";
import { lenient, setting, withAliases } from "../../settings/setting.js";
import { checkHeaders, endpointForm, headersForm, parseEndpoint } from "./values.js";

const ratio = (name: string, description: string) => setting.number(name, { min: 0, max: 1, description });

export const otlpSettings = {
  otlpEndpoint: setting.custom("OTLP_ENDPOINT", endpointForm, parseEndpoint, {
    description: "The collector: `host:port` for gRPC, or a URL for HTTP. Setting it turns tracing on.",
  }),
  otlpHeaders: setting.serviceKey(
    "OTLP_HEADERS",
    "Headers for the collector, such as an API key.",
    headersForm,
    (text) => checkHeaders(text) !== undefined,
  ),
  otlpInsecure: setting.flag("OTLP_INSECURE", "Reach a `host:port` collector without TLS."),
  otlpCompression: lenient(
    setting.oneOf("OTLP_COMPRESSION", ["gzip", "none"], {
      description: "How exports are compressed. By default not at all, and with gzip for New Relic.",
    }),
  ),
  otlpSamplingRatio: ratio(
    "OTLP_SAMPLING_RATIO",
    "The share of new traces that is exported. By default 0.1, unless `OTEL_TRACES_SAMPLER` is set.",
  ),
  enableOtelMetrics: lenient(setting.flag("ENABLE_OTEL_METRICS", "Send metrics to the collector too.")),
  otelMetricsIntervalSeconds: lenient(
    setting.number("OTEL_METRICS_INTERVAL", {
      min: 0.01,
      max: 86_400,
      description: "The seconds between two exports of metrics. By default 60.",
    }),
  ),
  newRelicLicenseKey: lenient(
    setting.serviceKey(
      "NEW_RELIC_LICENSE_KEY",
      "Export to New Relic's OTLP intake, if no collector is set.",
      "a key",
      (text) => /^[\x21-\x7e]+$/.test(text),
    ),
  ),
  newRelicAppName: lenient(
    withAliases(
      setting.string("NEW_RELIC_APPNAME", { description: "The service's name there. By default `APP_NAME`." }),
      "NEW_RELIC_APP_NAME",
    ),
  ),
  newRelicEndpoint: lenient(
    setting.custom("NEW_RELIC_OTLP_ENDPOINT", endpointForm, parseEndpoint, {
      description: "That intake. By default the one for the key's region.",
    }),
  ),
  newRelicSampleRatio: lenient(ratio("NEW_RELIC_OPENTELEMETRY_SAMPLE", "`OTLP_SAMPLING_RATIO` for New Relic.")),
  newRelicOpenTelemetry: lenient(
    setting.boolean("NEW_RELIC_OPENTELEMETRY", {
      default: true,
      description: "`false` leaves the key to New Relic's own agent.",
    }),
  ),
  disableNewRelic: lenient(setting.flag("DISABLE_NEW_RELIC", "Export nothing to New Relic.")),
};

export type OtlpSettings = SettingValues<typeof otlpSettings>;
