import { randomId } from "../../call/random-id.js";
import type { PluginHost } from "../../plugin/host.js";
import type { PemSource, TlsParts } from "../../settings/pem.js";
import type { Environment, SettingValues } from "../../settings/read.js";
import type { OtlpSettings } from "./settings.js";
import { type Pairs, parsePairs } from "./values.js";
import {
  checkedVariables,
  exporterVariables,
  knownItems,
  propagatorNames,
  type protocols,
  ratioVariables,
  readerOf,
  sdkVariables,
  type Warn,
} from "./variables.js";

export type Signal = "traces" | "metrics" | "logs";
export type PropagatorName = (typeof propagatorNames)[number];

/** Where one signal goes. */
export interface OtlpTarget {
  readonly protocol: (typeof protocols)[number];
  readonly url: string;
  readonly headers: Pairs;
  readonly compression: "gzip" | "none" | undefined;
  readonly timeoutMs: number | undefined;
  readonly tls: TlsParts<PemSource>;
}

export interface Sampling {
  /** The share of traces to keep, from 0 to 1. */
  readonly ratio: number;
  /** Whether the parent's sampling decision is followed. */
  readonly followParent: boolean;
}

/** The result of merging Cortado's settings with the standard `OTEL_` variables. */
export interface OtlpConfig extends Readonly<Record<Signal, OtlpTarget | undefined>> {
  /** The setting that asks for traces, for messages. */
  readonly tracedBy: "OTLP_ENDPOINT" | "NEW_RELIC_LICENSE_KEY" | "Exporting spans";
  /** The resource attributes. */
  readonly resource: Pairs;
  readonly sampling: Sampling;
  /** Absent unless they were chosen. */
  readonly propagators: readonly PropagatorName[] | undefined;
  readonly sdk: SettingValues<typeof sdkVariables>;
}

/** The optional packages that a tracer provider of ours needs, apart from its exporter. */
export const sdkPackages: string[] = ["sdk-trace-node", "resources", "core", "context-async-hooks"].map(
  (name) => `@opentelemetry/${name}`,
);

/** Standard exporters that are not supported. Naming one turns OTLP off, unlike an unknown name. */
const otherExporters = /^(?:console|logging|zipkin|jaeger|otlp\/stdout)$/i;

/** Our settings win over the standard variables, and a collector wins over New Relic. */
export function readOtlp(app: PluginHost["app"], settings: OtlpSettings, env: Environment, warn: Warn): OtlpConfig {
  const read = readerOf(env, warn);
  const sdk = read(sdkVariables);
  read(checkedVariables);
  const general = read(exporterVariables("OTEL_EXPORTER_OTLP"));
  const newRelic = newRelicOf(settings, settings.otlpEndpoint ?? general.endpoint, warn);

  const targetOf = (signal: Signal, byDefault: boolean, bySetting: boolean): OtlpTarget | undefined => {
    const name = signal.toUpperCase();
    const own = read(exporterVariables(`OTEL_EXPORTER_OTLP_${name}`));
    const known = signal === "metrics" ? ["otlp", "prometheus", "none"] : ["otlp", "none"];
    const exporters = knownItems(`OTEL_${name}_EXPORTER`, sdk[signal], known, warn);
    const chosen = exporters.length > 0 || sdk[signal]?.some((item) => otherExporters.test(item));
    const given = settings.otlpEndpoint ?? own.endpoint ?? general.endpoint ?? newRelic?.endpoint;
    const wanted = chosen ? exporters.includes("otlp") : own.endpoint !== undefined || (byDefault && given);
    if (sdk.disabled || !(wanted || (bySetting && given))) return undefined;

    const named = own.protocol ?? general.protocol;
    const endpoint = given ?? `http://localhost:${named === "grpc" ? 4317 : 4318}`;
    const bare = !endpoint.includes("://");
    const insecure = settings.otlpInsecure || (own.insecure ?? general.insecure);
    const url = new URL(bare ? `${insecure ? "http" : "https"}://${endpoint}` : endpoint);
    const looksLikeGrpc = url.pathname === "/" && (bare ? url.port !== "4318" : url.port === "4317");
    const protocol = named ?? (looksLikeGrpc ? "grpc" : "http/protobuf");
    // A per-signal variable is used as given. The others get `/v1/<signal>`, which `OTLP_ENDPOINT` may already have.
    const usedAsGiven = !settings.otlpEndpoint && own.endpoint !== undefined;
    const base = settings.otlpEndpoint ? url.pathname.replace(/\/v1\/traces$/, "") : url.pathname;
    if (protocol !== "grpc" && !usedAsGiven) url.pathname = `${base.replace(/\/$/, "")}/v1/${signal}`;
    const key = endpoint === newRelic?.endpoint ? { "api-key": newRelic.key } : undefined;
    const [cert, clientKey] = [own.cert ?? general.cert, own.key ?? general.key];
    const isAlone = !cert !== !clientKey && url.protocol === "https:";
    if (isAlone) warn(`${(cert ?? clientKey)?.name} is ignored: mutual TLS needs a certificate and a key`);
    return {
      protocol,
      url: url.href,
      headers: { ...parsePairs([general.headers, own.headers, settings.otlpHeaders].join(",")), ...key },
      compression: settings.otlpCompression ?? own.compression ?? general.compression ?? (key && "gzip"),
      timeoutMs: own.timeoutMs ?? general.timeoutMs,
      tls: { ca: own.ca ?? general.ca, ...(cert && clientKey && { cert, key: clientKey }) },
    };
  };
  // An endpoint alone means traces alone: most platforms collect the other two already, and would store them twice.
  const metrics = targetOf("metrics", false, settings.enableOtelMetrics);
  if (settings.enableOtelMetrics && !metrics && !sdk.disabled)
    warn("ENABLE_OTEL_METRICS has no effect without OTLP_ENDPOINT");

  const { sampler } = sdk;
  const fixed = sampler?.endsWith("_on") ? 1 : sampler?.endsWith("_off") ? 0 : undefined;
  const standardRatio = sampler === undefined ? undefined : (fixed ?? read(ratioVariables).ratio ?? 1);
  const propagators = knownItems("OTEL_PROPAGATORS", sdk.propagators, propagatorNames, warn);
  const serviceName = (newRelic && settings.newRelicAppName) ?? sdk.serviceName;
  return {
    traces: targetOf("traces", true, settings.otlpEndpoint !== undefined),
    metrics,
    logs: targetOf("logs", false, false),
    tracedBy: settings.otlpEndpoint ? "OTLP_ENDPOINT" : newRelic ? "NEW_RELIC_LICENSE_KEY" : "Exporting spans",
    resource: {
      "service.name": app.name,
      "service.version": app.version,
      // Two processes that export one series under one name would overwrite each other.
      "service.instance.id": randomId(),
      "deployment.environment.name": app.environment,
      ...sdk.resource,
      ...(serviceName && { "service.name": serviceName }),
    },
    sampling: {
      ratio: settings.otlpSamplingRatio ?? (newRelic && settings.newRelicSampleRatio) ?? standardRatio ?? 0.1,
      followParent: sampler === undefined || sampler.startsWith("parentbased_"),
    },
    propagators: propagators.length > 0 ? propagators : undefined,
    sdk: {
      ...sdk,
      temporality: sdk.temporality ?? (newRelic && "delta"),
      metricIntervalMs: (settings.otelMetricsIntervalSeconds ?? 0) * 1000 || sdk.metricIntervalMs,
    },
  };
}

/** The key goes to New Relic's own intake, and to no other collector. */
function newRelicOf(
  settings: OtlpSettings,
  collector: string | undefined,
  warn: Warn,
): { endpoint: string; key: string } | undefined {
  const { newRelicLicenseKey: key, newRelicAppName, newRelicEndpoint } = settings;
  if (settings.disableNewRelic || !settings.newRelicOpenTelemetry) return undefined;
  if (!key && newRelicAppName) warn("NEW_RELIC_APPNAME has no effect without NEW_RELIC_LICENSE_KEY");
  if (!key) return undefined;
  if (collector && !/^(?:https:\/\/)?[\w.-]+\.nr-data\.net(?::\d+)?(?:\/|$)/.test(collector)) {
    warn("NEW_RELIC_LICENSE_KEY is not used, because a collector is set: forward to New Relic from there");
    return undefined;
  }
  const region = /^([a-z]{2}\d{2})x/.exec(key)?.[1];
  return { key, endpoint: collector ?? newRelicEndpoint ?? `https://otlp.${region ? `${region}.` : ""}nr-data.net` };
}
