import { type Context, ROOT_CONTEXT, trace } from "@opentelemetry/api";
import { BatchLogRecordProcessor, LoggerProvider, type ReadableLogRecord } from "@opentelemetry/sdk-logs";
import type { Call } from "../../call/call.js";
import { type LineParts, partsOf } from "../../log/formats.js";
import { activeSpanIds } from "../../log/open-telemetry.js";
import type { LogTap } from "../../log/sink.js";
import type { PluginHost } from "../../plugin/host.js";
import type { OtlpConfig, OtlpTarget } from "./config.js";
import { createExporter, type Exporter, flushLast } from "./exporters.js";
import { resourceOf } from "./resource.js";

const severities: Readonly<Record<string, number>> = { trace: 1, debug: 5, info: 9, warn: 13, error: 17, fatal: 21 };
const warnEveryMs = 10_000;

/** Sends each line that the app writes, as it was redacted, as a log record too. */
export async function exportLogs(host: PluginHost, { resource, sdk }: OtlpConfig, target: OtlpTarget): Promise<void> {
  const { log } = host;
  const { logQueueSize: maxQueueSize = 2048, logBatchSize = 512 } = sdk;
  const sender = await createExporter<ReadableLogRecord[]>("logs", target, log);
  // The SDK silently drops records when its queue is full.
  let [queued, dropped, warnedMs] = [0, 0, 0];
  const warnDropped = (): void => {
    const count = dropped;
    [dropped, warnedMs] = [0, Date.now()];
    log.warn({ dropped: count }, "log records were not exported, because the collector is too slow");
  };
  const exporter: Exporter<ReadableLogRecord[]> = {
    ...sender,
    export(batch, done) {
      queued -= batch.length;
      sender.export(batch, (result) => {
        if (dropped > 0 && Date.now() - warnedMs >= warnEveryMs) warnDropped();
        done(result);
      });
    },
  };
  const processor = new BatchLogRecordProcessor({
    exporter,
    maxQueueSize,
    maxExportBatchSize: Math.min(logBatchSize, maxQueueSize),
    scheduledDelayMillis: sdk.logDelayMs ?? 1000,
    exportTimeoutMillis: sdk.logTimeoutMs,
  });
  const provider = new LoggerProvider({ resource: resourceOf(resource), processors: [processor] });
  const logger = provider.getLogger("cortado");

  const tap: LogTap = (line, call) => {
    if (queued >= maxQueueSize) return void dropped++;
    queued++;
    const parts = partsOf(line);
    const { level, message, error, fields } = parts;
    if (error) {
      fields["exception.type"] = error.type;
      fields["exception.message"] = error.message;
      if (error.stack) fields["exception.stacktrace"] = error.stack;
    }
    logger.emit({
      timestamp: Date.now(),
      severityNumber: severities[level],
      severityText: level,
      body: message,
      attributes: fields as Record<string, string>,
      context: contextOf(parts, (call as Call | undefined)?.spanId),
    });
  };
  const untap = log.tap(tap);
  const stop = async (): Promise<void> => {
    untap();
    await flushLast("logs", provider, log);
    if (dropped > 0) warnDropped();
  };
  host.manage({ name: "OTLP logs", stop });
}

/** The span that a line was written in. Without one, its `trace_id` is an attribute alone. */
function contextOf({ traceId }: LineParts, callsSpanId: string | undefined): Context {
  const active = activeSpanIds();
  if (active && active.traceId === traceId) return trace.setSpanContext(ROOT_CONTEXT, active);
  if (!traceId || !callsSpanId) return ROOT_CONTEXT;
  return trace.setSpanContext(ROOT_CONTEXT, { traceId, spanId: callsSpanId, traceFlags: 0 });
}
