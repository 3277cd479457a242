// The variables of OpenTelemetry's specification. They have no matching `createApp` options.
import { existsSync } from "node:fs";
import { type Environment, readAndWarn } from "../../settings/read.js";
import { bare, lenient, type Setting, setting } from "../../settings/setting.js";
import { checkHeaders, endpointForm, headersForm, parseEndpoint, parsePairs } from "./values.js";

export const protocols = ["grpc", "http/protobuf", "http/json"] as const;
export const propagatorNames = ["tracecontext", "baggage", "b3", "b3multi", "none"] as const;
const samplers = ["always_on", "always_off", "traceidratio"] as const;
const count = (name: string) => setting.integer(name, { min: 1, max: 2 ** 31 - 1 });
/** The specification allows no other spelling, such as 1. */
const boolean = (name: string) =>
  setting.custom(name, "true or false", (text) => (/^(?:true|false)$/i.test(text) ? /^t/i.test(text) : undefined));
const limit = (name: string) => setting.integer(name, { min: 0 });
/** Secret, since a key may have been pasted in place of its path. */
const file = (name: string) =>
  setting.custom(name, "the path of a file", (path) => (existsSync(path) ? { name, file: path } : undefined), {
    secret: true,
  });
const signalPrefixes = ["", "_TRACES", "_METRICS", "_LOGS"].map((signal) => `OTEL_EXPORTER_OTLP${signal}`);

export const exporterVariables = (prefix: string) => ({
  endpoint: setting.custom(`${prefix}_ENDPOINT`, endpointForm, parseEndpoint),
  headers: setting.custom(`${prefix}_HEADERS`, headersForm, checkHeaders, { secret: true }),
  protocol: setting.oneOf(`${prefix}_PROTOCOL`, protocols),
  insecure: boolean(`${prefix}_INSECURE`),
  compression: setting.oneOf(`${prefix}_COMPRESSION`, ["gzip", "none"]),
  timeoutMs: count(`${prefix}_TIMEOUT`),
  ca: file(`${prefix}_CERTIFICATE`),
  cert: file(`${prefix}_CLIENT_CERTIFICATE`),
  key: file(`${prefix}_CLIENT_KEY`),
});

export const sdkVariables = {
  disabled: boolean("OTEL_SDK_DISABLED"),
  serviceName: setting.string("OTEL_SERVICE_NAME"),
  resource: setting.custom("OTEL_RESOURCE_ATTRIBUTES", headersForm, parsePairs),
  sampler: setting.oneOf("OTEL_TRACES_SAMPLER", [...samplers, ...samplers.map((name) => `parentbased_${name}`)]),
  propagators: setting.list("OTEL_PROPAGATORS"),
  traces: setting.list("OTEL_TRACES_EXPORTER"),
  metrics: setting.list("OTEL_METRICS_EXPORTER"),
  logs: setting.list("OTEL_LOGS_EXPORTER"),
  metricIntervalMs: count("OTEL_METRIC_EXPORT_INTERVAL"),
  metricTimeoutMs: count("OTEL_METRIC_EXPORT_TIMEOUT"),
  temporality: setting.oneOf("OTEL_EXPORTER_OTLP_METRICS_TEMPORALITY_PREFERENCE", ["cumulative", "delta", "lowmemory"]),
  logDelayMs: count("OTEL_BLRP_SCHEDULE_DELAY"),
  logTimeoutMs: count("OTEL_BLRP_EXPORT_TIMEOUT"),
  logQueueSize: count("OTEL_BLRP_MAX_QUEUE_SIZE"),
  logBatchSize: count("OTEL_BLRP_MAX_EXPORT_BATCH_SIZE"),
};

/** Other samplers give the argument other forms. */
export const ratioVariables = { ratio: setting.number("OTEL_TRACES_SAMPLER_ARG", { min: 0, max: 1 }) };

/** The SDK reads these itself, and silently ignores a bad value. */
export const checkedVariables: Record<string, Setting<unknown>> = Object.fromEntries(
  [
    ...["SCHEDULE_DELAY", "EXPORT_TIMEOUT", "MAX_QUEUE_SIZE", "MAX_EXPORT_BATCH_SIZE"].map((name) =>
      limit(`OTEL_BSP_${name}`),
    ),
    ...["", "SPAN_"].flatMap((of) =>
      ["COUNT", "VALUE_LENGTH"].map((name) => limit(`OTEL_${of}ATTRIBUTE_${name}_LIMIT`)),
    ),
    ...["EVENT", "LINK"].map((name) => limit(`OTEL_SPAN_${name}_COUNT_LIMIT`)),
  ].map((declared) => [declared.name, declared]),
);

/** All of the above, for the check of misspelt variables. */
export function standardVariables(): Setting<unknown>[] {
  const groups = [sdkVariables, ratioVariables, checkedVariables, ...signalPrefixes.map(exporterVariables)];
  return groups.flatMap((group) => Object.values<Setting<unknown>>(group));
}

export type Warn = (message: string) => void;

/** Reads by the specification's rules: an empty value is unset, and a bad one gets a warning and counts as unset. */
export function readerOf(env: Environment, warn: Warn) {
  const names = Object.keys(env).filter((name) => name.startsWith("OTEL_") && bare(env[name] ?? "") !== "");
  const given = Object.fromEntries(names.map((name) => [name, env[name]]));
  return <D extends Record<string, Setting<unknown>>>(declarations: D) => {
    const entries = Object.entries(declarations).map(([key, declared]) => [key, lenient(declared)]);
    return readAndWarn(Object.fromEntries(entries) as D, given, {}, warn);
  };
}

/** The items of a list that are among `known`. Each other gets a warning. */
export function knownItems<T extends string>(
  variable: string,
  items: readonly string[] = [],
  known: readonly T[],
  warn: Warn,
): T[] {
  const isKnown = (item: string): item is T => known.includes(item as T);
  const lower = [...new Set(items.map((item) => item.toLowerCase()))];
  for (const item of lower) {
    if (!isKnown(item)) warn(`${variable} must hold ${known.join(", ")}, not ${JSON.stringify(item)}; it is ignored`);
  }
  return lower.filter(isKnown);
}
