import type { ExportResult } from "@opentelemetry/core";
import { ambient } from "../../log/context.js";
import type { Logger } from "../../log/logger.js";
import { readTls, type TlsParts } from "../../settings/pem.js";
import { finishesWithin } from "../../time/wait.js";
import type { OtlpTarget, Signal } from "./config.js";

/** What the exporters of all three signals have in common. */
export interface Exporter<Batch> {
  export(batch: Batch, done: (result: ExportResult) => void): void;
  shutdown(): Promise<void>;
  forceFlush(): Promise<void>;
}

/** How long shutdown waits for a signal's final export. */
const flushLimitMs = 3000;

const suffixes = { grpc: "grpc", "http/protobuf": "proto", "http/json": "http" } as const;
const nouns = { traces: "spans", metrics: "metrics", logs: "logs" } as const;

// Each import is a literal, so that bundlers find it.
const classes = {
  traces: {
    grpc: async () => (await import("@opentelemetry/exporter-trace-otlp-grpc")).OTLPTraceExporter,
    proto: async () => (await import("@opentelemetry/exporter-trace-otlp-proto")).OTLPTraceExporter,
    http: async () => (await import("@opentelemetry/exporter-trace-otlp-http")).OTLPTraceExporter,
  },
  metrics: {
    grpc: async () => (await import("@opentelemetry/exporter-metrics-otlp-grpc")).OTLPMetricExporter,
    proto: async () => (await import("@opentelemetry/exporter-metrics-otlp-proto")).OTLPMetricExporter,
    http: async () => (await import("@opentelemetry/exporter-metrics-otlp-http")).OTLPMetricExporter,
  },
  logs: {
    grpc: async () => (await import("@opentelemetry/exporter-logs-otlp-grpc")).OTLPLogExporter,
    proto: async () => (await import("@opentelemetry/exporter-logs-otlp-proto")).OTLPLogExporter,
    http: async () => (await import("@opentelemetry/exporter-logs-otlp-http")).OTLPLogExporter,
  },
};

/** The optional package that sends a signal to a target. */
export function exporterPackage(signal: Signal, { protocol }: OtlpTarget): string {
  return `@opentelemetry/exporter-${signal === "traces" ? "trace" : signal}-otlp-${suffixes[protocol]}`;
}

/** The SDK's exporter for a target. The SDK drops a failed batch silently, so this logs each outage once. */
export async function createExporter<Batch>(signal: Signal, target: OtlpTarget, log: Logger): Promise<Exporter<Batch>> {
  const { protocol, url, headers, compression, timeoutMs: timeoutMillis } = target;
  const Class = (await classes[signal][suffixes[protocol]]()) as unknown as new (options: object) => Exporter<Batch>;
  const tls = url.startsWith("https:") ? readTls(target.tls) : undefined;
  const transport =
    protocol === "grpc"
      ? await grpcOptions(target, tls)
      : { url, headers: { ...headers }, httpAgentOptions: { keepAlive: true, ...tls } };
  const exporter = new Class({ compression, timeoutMillis, ...transport });
  const noun = nouns[signal];
  let failing = false;
  return {
    export(batch, done) {
      // The batch timer inherited the async context of an unrelated call.
      ambient.run(undefined, () =>
        exporter.export(batch, (result) => {
          const failed = result.code !== 0;
          if (failed && !failing) log.warn({ err: result.error }, `${noun} cannot be exported, and are being dropped`);
          if (failing && !failed) log.info(`${noun} are being exported again`);
          failing = failed;
          done(result);
        }),
      );
    },
    shutdown: () => exporter.shutdown(),
    forceFlush: () => exporter.forceFlush(),
  };
}

async function grpcOptions({ url, headers }: OtlpTarget, tls: TlsParts<string> | undefined): Promise<object> {
  // The gRPC exporters depend on it.
  const { Metadata, credentials } = await import("@grpc/grpc-js");
  const metadata = new Metadata();
  for (const [name, value] of Object.entries(headers)) metadata.set(name, value);
  const [ca, key, cert] = [tls?.ca, tls?.key, tls?.cert].map((pem) => (pem ? Buffer.from(pem) : null));
  const { hostname, port } = new URL(url);
  return {
    // With `http://` the exporter would drop port 80 as the scheme's default, and grpc-js would dial 443.
    url: `https://${hostname}:${port || (tls ? 443 : 80)}`,
    credentials: tls ? credentials.createSsl(ca, key, cert) : credentials.createInsecure(),
    metadata,
  };
}

/** Shuts a provider down, which sends what it still holds. */
export async function flushLast(signal: Signal, provider: { shutdown(): Promise<void> }, log: Logger): Promise<void> {
  // The exporter has logged a failure already.
  const shutdown = provider.shutdown().catch(() => {});
  if (!(await finishesWithin(flushLimitMs, shutdown)))
    log.warn(`the last ${nouns[signal]} could not be exported in time`);
}
