import type { ReadableSpan } from "@opentelemetry/sdk-trace-node";
import type { LogTap } from "cortado/log";
import { currentCall, type Interceptor } from "cortado/plugin";
import { CallRecord } from "./call-record.js";
import { Kept } from "./kept.js";
import { describeSpan, type SpanRecord, timelineOf } from "./spans.js";

/** Cycles have room of their own, or a busy worker would push every request out. */
const maxCalls = { requests: 500, cycles: 100 };
const maxSize = 32 * 1024 * 1024;
const strayBounds = { items: 100, size: 1024 * 1024 };

/** The latest calls of one app, each with its messages, log lines and spans. */
export class Recorder {
  /** Called at each change. */
  readonly watchers = new Set<() => void>();
  /** Oldest first. */
  #records: CallRecord[] = [];
  /** Statements of no call, such as a migration's. */
  #strays = new Kept<SpanRecord>(strayBounds);
  #size = 0;
  readonly #kept = new WeakSet<CallRecord>();
  readonly #byCall = new WeakMap<object, CallRecord>();
  readonly #secretHeaders: () => string[];

  constructor(secretHeaders: () => string[]) {
    this.#secretHeaders = secretHeaders;
  }

  get records(): readonly CallRecord[] {
    return this.#records;
  }

  readonly interceptor: Interceptor = (call, next) => {
    const record = new CallRecord(call, new Set(this.#secretHeaders().map((name) => name.toLowerCase())));
    const { method } = call;
    this.#byCall.set(call, record);
    this.#add(record);
    if (method) {
      call.onRequest((message) => this.#change(record, () => record.addMessage("request", method.input, message)));
      call.onResponse((message) => this.#change(record, () => record.addMessage("response", method.output, message)));
    }
    const end = (failure?: { error: unknown }): void => {
      if ("skipped" in call && call.skipped) this.#remove(record);
      else if (record.running) this.#change(record, () => record.end(call, failure));
    };
    // An interceptor that hangs never settles `next()`. A worker's abort, though, only asks it to finish.
    if (call.kind !== "worker") call.onAbort((error) => setImmediate(() => setImmediate(end, { error })));
    const ended = next();
    ended.then(
      () => end(),
      (error) => end({ error }),
    );
    return ended;
  };

  readonly tapLog: LogTap = (line, context) => {
    const record = context && this.#byCall.get(context);
    if (record) this.#change(record, () => record.addLog(line));
  };

  readonly tapSpan = (ended: ReadableSpan): void => {
    const span = describeSpan(ended);
    const { traceId } = ended.spanContext();
    const record = this.#ownerOf(span, traceId);
    if (record) this.#change(record, () => record.addSpan(span));
    else if (span.statement && !currentCall()) this.#strays.push(span);
  };

  /** The statements of the latest calls that ran any, newest call first. */
  sql(maxGroups = 50): object {
    const calls = this.#records
      .map((record) => ({ call: record.summary, statements: record.statements() }))
      .filter(({ statements }) => statements.length > 0);
    const strays = timelineOf(this.#strays.items).map((statement) => ({ ...statement, times: 1 }));
    return { calls: calls.slice(-maxGroups).reverse(), strays };
  }

  /** Forgets all that has ended. */
  clear(): void {
    for (const record of this.#records) if (!record.running) this.#remove(record);
    this.#strays = new Kept(strayBounds);
  }

  /** One trace may hold several calls, and a driver may end a span in the context of whichever call connected it. */
  #ownerOf({ id, parentId }: SpanRecord, traceId: string): CallRecord | undefined {
    const inTrace = this.#records.filter(({ span }) => span.traceId === traceId);
    const running = inTrace.filter((record) => record.running);
    const current = this.#byCall.get(currentCall() ?? this);
    return (
      inTrace.find(({ span }) => span.id === id) ??
      inTrace.find(({ span }) => span.id === parentId) ??
      running.find((record) => record === current) ??
      running.at(-1) ??
      inTrace.at(-1)
    );
  }

  #add(record: CallRecord): void {
    const isCycle = ({ summary }: CallRecord): boolean => summary.kind === "worker";
    const alike = this.#records.filter((other) => isCycle(other) === isCycle(record));
    if (alike.length >= (isCycle(record) ? maxCalls.cycles : maxCalls.requests)) this.#evictFrom(alike);
    this.#records.push(record);
    this.#kept.add(record);
    this.#size += record.size;
    this.#changed();
  }

  #change(record: CallRecord, change: () => void): void {
    if (!this.#kept.has(record)) return;
    const before = record.size;
    change();
    record.revision++;
    this.#size += record.size - before;
    this.#changed();
  }

  #changed(): void {
    while (this.#size > maxSize) this.#evictFrom(this.#records);
    for (const watcher of this.watchers) watcher();
  }

  #evictFrom(records: readonly CallRecord[]): void {
    this.#remove(records.find((record) => !record.running) ?? (records[0] as CallRecord));
  }

  #remove(record: CallRecord): void {
    if (!this.#kept.delete(record)) return;
    this.#records = this.#records.filter((other) => other !== record);
    this.#size -= record.size;
    for (const watcher of this.watchers) watcher();
  }
}
