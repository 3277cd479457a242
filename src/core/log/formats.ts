// Each format renames the parts of a finished line, so redaction paths and taps see the same names in all of them.

/** The sets of field names: ours, and those of Google Cloud Logging, ECS and Datadog. */
export const logFormats = ["json", "gcp", "ecs", "datadog"] as const;

/** `json` is Cortado's own field names. The others are those of Google Cloud Logging, ECS and Datadog. */
export type LogFormat = (typeof logFormats)[number];

/** The service, for the formats that name it on each line. */
export interface LogService {
  /** The service's name. */
  name?: string | undefined;
  /** Its release. */
  version?: string | undefined;
  /** Where it runs, such as `production`. */
  environment?: string | undefined;
  /** The Google Cloud project that holds the traces. */
  project?: string | undefined;
}

type Fields = Record<string, unknown>;

/** The parts of a line that every format needs. */
export interface LineParts {
  level: string;
  time: string;
  message: string | undefined;
  /** The W3C form, if the line has one. A caller's own ID stays among the fields. */
  traceId: string | undefined;
  spanId: string | undefined;
  error: { type?: string; message?: string; stack?: string } | undefined;
  fields: Fields;
}

interface Format {
  ours(line: LineParts, service: LogService): Fields;
  /** Whether the service would misread or refuse this field under its own name. */
  reserves(key: string, value: unknown): boolean;
}

const hex = (value: unknown, form: RegExp): string | undefined =>
  typeof value === "string" && form.test(value) ? value : undefined;

export function partsOf({ level, time, msg, ...fields }: Readonly<Fields>): LineParts {
  const err = fields.err as LineParts["error"] | null;
  return {
    level: String(level),
    time: String(time),
    message: msg as string | undefined,
    traceId: hex(fields.otel_trace_id ?? fields.trace_id, /^[0-9a-f]{32}$/),
    spanId: hex(fields.span_id, /^[0-9a-f]{16}$/),
    error: typeof err?.type === "string" ? err : undefined,
    fields,
  };
}

const gcpSeverities: Readonly<Fields> = { trace: "DEBUG", warn: "WARNING", fatal: "CRITICAL" };
/** In ECS these are objects, and Elasticsearch refuses a line that has text or a number in their place. */
const ecsFieldSets =
  /^(?:agent|client|cloud|container|destination|ecs|error|event|file|group|host|http|log|network|process|server|service|source|span|trace|transaction|url|user|user_agent)$/;

const formats: Readonly<Record<Exclude<LogFormat, "json">, Format>> = {
  gcp: {
    ours: ({ level, time, message, traceId, spanId, error }, { name, version, project }) => ({
      severity: gcpSeverities[level] ?? level.toUpperCase(),
      time,
      message,
      "logging.googleapis.com/trace": traceId && project ? `projects/${project}/traces/${traceId}` : traceId,
      "logging.googleapis.com/spanId": spanId,
      // Error Reporting opens an issue for each stack that it finds here.
      ...(error?.stack &&
        /^(error|fatal)$/.test(level) && { stack_trace: error.stack, serviceContext: { service: name, version } }),
    }),
    reserves: (key) => key === "timestamp",
  },
  ecs: {
    ours: ({ level, time, message, traceId, spanId, error }, { name, version, environment }) => ({
      "@timestamp": time,
      "log.level": level,
      message,
      "ecs.version": "8.11.0",
      "service.name": name,
      "service.version": version,
      "service.environment": environment,
      "trace.id": traceId,
      "span.id": spanId,
      ...(error && { error: { type: error.type, message: error.message, stack_trace: error.stack } }),
    }),
    reserves: (key, value) => typeof value !== "object" && ecsFieldSets.test(key),
  },
  datadog: {
    ours: ({ level, time, message, traceId, spanId, error }, { name, version, environment }) => ({
      status: level === "fatal" ? "critical" : level,
      timestamp: time,
      message,
      service: name,
      // As Datadog's tracers write them: the trace in hexadecimal, and the span in decimal.
      dd: { trace_id: traceId, span_id: spanId && String(BigInt(`0x${spanId}`)), version, env: environment },
      ...(error && { error: { kind: error.type, message: error.message, stack: error.stack } }),
    }),
    reserves: (key) => /^(?:host|hostname|severity|date|@timestamp)$/.test(key),
  },
};

/** Rewrites a JSON line. A field whose name the service gives a meaning goes under `fields.<name>`. */
export function formatLine(json: string, name: Exclude<LogFormat, "json">, service: LogService): string {
  const format = formats[name];
  const parts = partsOf(JSON.parse(json));
  const line = format.ours(parts, service);
  for (const [key, value] of Object.entries(parts.fields)) {
    line[Object.hasOwn(line, key) || format.reserves(key, value) ? `fields.${key}` : key] = value;
  }
  return `${JSON.stringify(line)}\n`;
}
