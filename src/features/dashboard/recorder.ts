import type { ReadableSpan } from "@opentelemetry/sdk-trace-node";
import type { LogTap } from "cortado/log";
import { currentCall, type Interceptor } from "cortado/plugin";
import { BoundedList } from "./bounded-list.js";
import { CallRecord, isSkipped } from "./call-record.js";
import type { SentMessage } from "./panel.js";
import { describeSpan, type SpanRecord, timelineOf } from "./spans.js";

/** Cycles have a separate limit, or a busy worker would evict every request. */
const maxCalls = { requests: 500, cycles: 100 };
const maxSize = 32 * 1024 * 1024;
const maxSearchWords = 10;
const outsideBounds = { items: 100, size: 1024 * 1024 };

/** The latest calls of one app, each with its messages, log lines and spans. */
export class Recorder {
  /** Called at each change. */
  readonly watchers = new Set<() => void>();
  /** Oldest first. */
  #records: CallRecord[] = [];
  /** Statements of no call, such as a migration's. */
  #outsideCalls = new BoundedList<SpanRecord>(outsideBounds);
  #size = 0;
  readonly #live = new WeakSet<CallRecord>();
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
    const startedAt = performance.now();
    this.#byCall.set(call, record);
    this.#add(record);
    if (method) {
      call.onRequest((message) => this.#change(record, () => record.addMessage("request", method.input, message)));
      call.onResponse((message) => this.#change(record, () => record.addMessage("response", method.output, message)));
    }
    const end = (failure?: { error: unknown }): void => {
      const ending = { durationMs: performance.now() - startedAt, failure };
      const finish = (): void => {
        if (record.running) this.#change(record, () => record.end(call, ending));
      };
      // Reading an error's source files is slow, and must not delay the answer or lengthen the call's span.
      if (failure) setImmediate(finish);
      // A skipped cycle that has logged a warning is a failed attempt, and not an idle one.
      else if (!isSkipped(call) || record.warning) finish();
      else this.#remove(record);
    };
    // An interceptor that hangs never settles `next()`. A cycle's abort only asks it to finish.
    if (call.kind !== "worker") call.onAbort((error) => setImmediate(() => setImmediate(end, { error })));
    else setImmediate(() => this.#change(record, () => record.readHandled(call)));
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
    else if (span.statement && !currentCall()) this.#outsideCalls.push(span);
  };

  readonly addSent = (messages: readonly SentMessage[]): void => {
    const record = this.#byCall.get(currentCall() ?? this);
    if (!record) return;
    this.#change(record, () => {
      for (const message of messages) record.sent.addIfRoom(() => message);
    });
  };

  /** For each word of a query, the IDs of the calls that mention it. */
  search(query: string): [word: string, ids: string[]][] {
    const idsOf = (word: string): string[] =>
      this.#records.flatMap((one) => (one.mentions(word) ? one.summary.id : []));
    return (query.toLowerCase().match(/\S+/g) ?? []).slice(0, maxSearchWords).map((word) => [word, idsOf(word)]);
  }

  /** The statements of the latest calls that ran any, newest call first. */
  sql(maxGroups = 50): object {
    const calls = this.#records
      .map((record) => ({ call: record.summary, statements: record.statements() }))
      .filter(({ statements }) => statements.length > 0);
    const outsideCalls = timelineOf(this.#outsideCalls.items).map((statement) => ({ ...statement, times: 1 }));
    return { calls: calls.slice(-maxGroups).reverse(), outsideCalls };
  }

  /** Forgets all that has ended. */
  clear(): void {
    for (const record of this.#records) if (!record.running) this.#remove(record);
    this.#outsideCalls = new BoundedList(outsideBounds);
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
    if (isCycle(record) && alike.length >= maxCalls.cycles) this.#evictFrom(ofBusiestWorker(alike));
    if (!isCycle(record) && alike.length >= maxCalls.requests) this.#evictFrom(alike);
    this.#records.push(record);
    this.#live.add(record);
    this.#size += record.size;
    this.#changed();
  }

  #change(record: CallRecord, change: () => void): void {
    if (!this.#live.has(record)) return;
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
    if (!this.#live.delete(record)) return;
    this.#records = this.#records.filter((other) => other !== record);
    this.#size -= record.size;
    for (const watcher of this.watchers) watcher();
  }
}

/** Evicting from these keeps a busy worker from hiding the cycles of the others. */
function ofBusiestWorker(cycles: readonly CallRecord[]): CallRecord[] {
  const byName = new Map<string, CallRecord[]>();
  for (const cycle of cycles) {
    const { name } = cycle.summary;
    byName.set(name, [...(byName.get(name) ?? []), cycle]);
  }
  return [...byName.values()].reduce((most, some) => (some.length > most.length ? some : most));
}
