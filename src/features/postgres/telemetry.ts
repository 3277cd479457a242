import { performance } from "node:perf_hooks";
import { inspect } from "node:util";
import type { Span } from "@opentelemetry/api";
import { currentCall, metricsKey, type PluginHost, withTimeout } from "cortado/plugin";
import { withDatastoreSpan } from "cortado/telemetry";
import { Counter, Gauge, Histogram } from "prom-client";
import type { Observe } from "./connection/connection.js";
import type { Database } from "./database.js";
import { sqlStateOf } from "./errors.js";
import type { PostgresOutbox } from "./outbox/outbox.js";
import type { Relay } from "./outbox/relay.js";
import type { Backlog } from "./outbox/table.js";

const operations = /^\s*(select|insert|update|delete|merge|with|begin|commit|rollback|savepoint|release)\b/i;

/** Times each statement, and gives it a span inside a call. Only in development does a span hold the values. */
export function observer(host: PluginHost): Observe {
  const metrics = host.get(metricsKey);
  const registers = metrics ? [host.metrics] : [];
  const durations =
    metrics?.buckets &&
    new Histogram({
      name: "postgres_query_duration_seconds",
      help: "How long statements took, without the wait for a connection.",
      labelNames: ["operation"],
      buckets: [...metrics.buckets],
      registers,
    });
  const errors = new Counter({
    name: "postgres_query_errors_total",
    help: "Statements that failed, by SQLSTATE.",
    labelNames: ["sqlstate"],
    registers,
  });
  const showsValues = host.app.mode === "development";

  return async ({ text, summary: query = text, values }, run) => {
    const operation = operations.exec(query)?.[1]?.toUpperCase() ?? "OTHER";
    const inSpan = (span: Span) => {
      if (showsValues && span.isRecording()) {
        for (const [i, value] of (values ?? []).entries())
          span.setAttribute(`db.query.parameter.$${i + 1}`, shown(value));
      }
      return run();
    };
    const startMs = performance.now();
    try {
      return await (currentCall() ? withDatastoreSpan({ system: "postgresql", operation, query }, inSpan) : run());
    } catch (error) {
      errors.inc({ sqlstate: sqlStateOf(error) ?? "none" });
      throw error;
    } finally {
      durations?.observe({ operation }, (performance.now() - startMs) / 1000);
    }
  };
}

function shown(value: unknown): string {
  if (typeof value === "bigint") return String(value);
  return typeof value === "string"
    ? value.slice(0, 256)
    : inspect(value, { breakLength: Infinity, maxStringLength: 256 });
}

export function addMetrics(host: PluginHost, database: Database, outbox: PostgresOutbox): void {
  if (!host.get(metricsKey)) return;
  const registers = [host.metrics];
  new Gauge({
    name: "postgres_pool_connections",
    help: "The pool's connections that are used and idle, and the queries that are waiting for one.",
    labelNames: ["state"],
    registers,
    collect() {
      if (!database.isOpen) return;
      const { totalCount, idleCount, waitingCount } = database.connections.server.pool;
      const counts = { used: totalCount - idleCount, idle: idleCount, waiting: waitingCount };
      for (const [state, count] of Object.entries(counts)) this.set({ state }, count);
    },
  });

  // The gauges of a scrape share one query. If it fails they have no series, and the scrape goes on.
  let reading: Promise<Backlog[] | undefined> | undefined;
  const read = (): Promise<Backlog[] | undefined> => {
    reading ??= outbox.table
      .backlogs()
      .catch(() => undefined)
      .finally(() => (reading = undefined));
    return withTimeout(2000, reading, () => undefined);
  };
  const gauge = (name: string, help: string, field: "messages" | "ageSeconds"): Gauge =>
    new Gauge({
      name,
      help,
      labelNames: ["destination"],
      registers,
      // Every process sees the same table.
      aggregator: "max",
      async collect() {
        const backlogs = await read();
        this.reset();
        if (!backlogs) return;
        for (const destination of outbox.relays.keys()) this.set({ destination }, 0);
        for (const backlog of backlogs) this.set({ destination: backlog.destination }, backlog[field]);
      },
    });
  gauge("outbox_messages", "Messages that are committed and not yet sent.", "messages");
  gauge("outbox_oldest_age_seconds", "How long the oldest unsent message has waited.", "ageSeconds");

  const counter = (name: string, help: string, count: (relay: Relay) => number): Counter =>
    new Counter({
      name,
      help,
      labelNames: ["destination"],
      registers,
      collect() {
        this.reset();
        for (const [destination, relay] of outbox.relays) this.inc({ destination }, count(relay));
      },
    });
  counter("outbox_sent_total", "Messages that this process has sent from the outbox.", ({ sent }) => sent);
  counter("outbox_send_failures_total", "Failed tries to send a message from the outbox.", ({ failures }) => failures);
}
