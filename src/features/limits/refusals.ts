import { type Call, metricsKey } from "cortado/plugin";
import { Counter } from "prom-client";

/** Sets `Retry-After` and gRPC's retry pushback (gRFC A6). */
export function retryAfter(call: Call, delayMs: number): void {
  call.http?.responseHeaders.set("retry-after", String(Math.max(1, Math.ceil(delayMs / 1000))));
  if (call.protocol === "grpc") {
    call.responseTrailers.set("grpc-retry-pushback-ms", String(Math.min(Math.ceil(delayMs), 2 ** 31 - 1)));
  }
}

export interface CounterDefinition {
  name: string;
  help: string;
  labelNames: string[];
}

/** Adds one to a counter of the app that the call runs in. */
export function count(call: Call, definition: CounterDefinition, ...labels: string[]): void {
  const registry = call.app?.get(metricsKey)?.registry;
  if (!registry) return;
  const counter = registry.getSingleMetric(definition.name) ?? new Counter({ ...definition, registers: [registry] });
  (counter as Counter).labels(...labels).inc();
}
