import type { DescMessage, Message } from "@bufbuild/protobuf";
import { attempt, codeOf, httpStatusOf, isFaultCode } from "cortado/errors";
import type { LogFields } from "cortado/log";
import { type Call, Code, maskedJson, type PlainObject, plainFields, randomId, type WorkerCall } from "cortado/plugin";
import { BoundedList, truncate } from "./bounded-list.js";
import { type Cause, describeFailure } from "./failure.js";
import { maskHeaders, maskQuery, type Pairs } from "./mask.js";
import type { SentMessage } from "./panel.js";
import { type SpanRecord, timelineOf } from "./spans.js";

const maxMessageChars = 16 * 1024;
const size = 256 * 1024;

/** The header by which the page finds the call that its Try form made. */
const tryHeader = "x-cortado-try";
const warningLevels = ["warn", "error", "fatal"];

/** One row of the list. `refused` is the caller's fault, and `failed` is the service's. */
export interface Summary {
  readonly id: string;
  readonly kind: string;
  readonly name: string;
  readonly protocol: string | undefined;
  /** The HTTP method and URL of a REST or web request. */
  readonly request: string | undefined;
  readonly traceId: string;
  readonly tryId: string | undefined;
  readonly startMs: number;
  readonly attempt: number | undefined;
  /** The event or job that a cycle handles. */
  handles?: Pick<SentMessage, "kind" | "id"> | undefined;
  outcome: "running" | "ok" | "refused" | "failed";
  status?: string;
  httpStatus?: number | undefined;
  /** Why it did not succeed, in one line. */
  reason?: string | undefined;
  durationMs?: number;
}

export interface Ending {
  readonly durationMs: number;
  readonly failure: { error: unknown } | undefined;
}

/** What is known of one call. It holds no reference to the call, so that the call can be collected. */
export class CallRecord {
  readonly summary: Summary;
  /** OpenTelemetry's IDs. The trace ID differs from the call's if the caller chose its own. */
  readonly span: { traceId: string; id: string | undefined };
  readonly sent = new BoundedList<SentMessage>({ items: 100, size });
  /** Rises with each change. */
  revision = 0;
  /** The last log line of level `warn` or above. */
  warning: string | undefined;
  readonly #messages = new BoundedList<{ side: string; timeMs: number; json: string }>({ items: 100, size });
  readonly #logs = new BoundedList<PlainObject>({ items: 200, size });
  readonly #spans = new BoundedList<SpanRecord>({ items: 500, size: 4 * size });
  readonly #secretHeaders: ReadonlySet<string>;
  #about: { facts: Record<string, unknown>; headers: Record<string, Pairs>; causes: Cause[] };
  #aboutSize: number;
  #ownSpan: SpanRecord | undefined;
  #hasResponded = false;

  constructor(call: Call, secretHeaders: ReadonlySet<string>) {
    const { kind, protocol, http, traceId } = call;
    const routed = protocol === "rest" || kind === "web" ? http : undefined;
    const request = routed && `${routed.method} ${maskQuery(truncate(routed.url, 2048))}`;
    this.summary = {
      id: randomId().slice(0, 16),
      kind,
      name: kind === "web" ? (request?.split("?")[0] ?? "") : call.name.replace(/^\//, ""),
      protocol,
      request,
      traceId,
      tryId: http?.header(tryHeader)?.slice(0, 32),
      startMs: call.startTimeMs,
      attempt: (call as Partial<WorkerCall>).attempt,
      outcome: "running",
    };
    this.span = { traceId: String(call.logFields?.otel_trace_id ?? traceId), id: call.spanId };
    this.#secretHeaders = secretHeaders;
    this.#about = this.#describe(call, []);
    this.#aboutSize = JSON.stringify(this.#about).length;
  }

  get running(): boolean {
    return this.summary.outcome === "running";
  }

  get size(): number {
    return this.#aboutSize + this.#messages.size + this.#logs.size + this.#spans.size + this.sent.size;
  }

  addMessage(side: "request" | "response", desc: DescMessage, message: Message): void {
    this.#hasResponded ||= side === "response";
    this.#messages.addIfRoom(() => {
      const json = attempt(() => JSON.stringify(maskedJson(desc, message), null, 2)) ?? "[not valid as JSON]";
      return { side, timeMs: Date.now(), json: truncate(json, maxMessageChars) };
    });
  }

  addLog(line: LogFields): void {
    const fields = plainFields(line);
    this.#logs.push(fields);
    if (!warningLevels.includes(String(fields.level))) return;
    this.warning = oneLine([fields.msg, Object(fields.err).message].filter(Boolean).join(": "));
  }

  /** Consumers add the ID of an event or a job to their cycle's log fields, once the cycle has begun. */
  readHandled({ logFields }: Call): void {
    const kind = (["event", "job"] as const).find((one) => typeof logFields?.[`${one}Id`] === "string");
    this.summary.handles = kind && { kind, id: truncate(String(logFields?.[`${kind}Id`]), 256) };
  }

  /** The call's own span ends last, when the list may be full. */
  addSpan(span: SpanRecord): void {
    if (span.id === this.span.id) this.#ownSpan = span;
    else this.#spans.addIfRoom(() => span);
  }

  end(call: Call, { durationMs, failure }: Ending): void {
    const { summary } = this;
    const code = failure ? codeOf(failure.error) : Code.OK;
    const causes = failure ? describeFailure(failure.error) : [];
    const httpStatus = summary.request ? this.#httpStatus(call, code) : undefined;
    const webStatus = call.kind === "web" ? httpStatus : undefined;
    // A worker has no caller, so every failure but a cancellation is the service's fault.
    const isFault = call.kind === "worker" ? code !== Code.Canceled : isFaultCode(code);
    const failed = (failure && isFault) || (webStatus ?? 0) >= 500;
    summary.outcome = failed ? "failed" : failure || (webStatus ?? 0) >= 400 ? "refused" : "ok";
    summary.status = String(webStatus ?? Code[code]);
    summary.httpStatus = httpStatus;
    summary.reason = causes[0] && oneLine(causes[0].message);
    summary.durationMs = durationMs;
    if (call.kind === "worker") this.readHandled(call);
    if (!failure && isSkipped(call))
      Object.assign(summary, { outcome: "failed", status: "Skipped", reason: this.warning });
    this.#about = this.#describe(call, causes);
    this.#aboutSize = JSON.stringify(this.#about).length;
  }

  /** Whether its messages, errors or log messages hold a word, which is in lower case. */
  mentions(word: string): boolean {
    const texts = [
      ...this.#messages.items.map(({ json }) => json),
      ...this.#about.causes.map(({ message }) => message),
      ...this.#logs.items.map(({ msg }) => String(msg)),
    ];
    return texts.some((text) => text.toLowerCase().includes(word));
  }

  statements(): ReturnType<typeof timelineOf> {
    return timelineOf(this.#spans.items);
  }

  detail(): object {
    const [messages, logs, spans] = [this.#messages, this.#logs, this.#spans];
    return {
      ...this.summary,
      ...this.#about,
      messages: messages.items,
      logs: logs.items,
      // The span also covers the time that it took to record the call's outcome.
      ownSpan: this.#ownSpan && { ...this.#ownSpan, durationMs: this.summary.durationMs ?? this.#ownSpan.durationMs },
      spans: spans.items,
      statements: this.statements(),
      dropped: { messages: messages.dropped, logs: logs.dropped, spans: spans.dropped, sent: this.sent.dropped },
    };
  }

  #httpStatus({ kind, http, streaming }: Call, code: Code): number {
    const chosen = http?.status;
    // A stream sends its status with its first message.
    if (code === Code.OK || (streaming && this.#hasResponded)) return chosen ?? 200;
    const isChosen = kind === "web" || ((chosen ?? 0) >= 400 && code !== Code.Internal);
    return (isChosen && chosen) || httpStatusOf(code);
  }

  #describe(call: Call, causes: Cause[]) {
    const { http, principal, tenant, peer } = call;
    const mask = (headers: Iterable<[string, unknown]> | undefined): Pairs =>
      maskHeaders(headers, this.#secretHeaders).filter(([name]) => name !== tryHeader);
    const isWeb = call.kind === "web";
    return {
      causes,
      facts: plainFields({ peer: peer?.address, route: http?.route, principal: principal?.subject, tenant }),
      headers: {
        request: mask(isWeb ? Object.entries(http?.headers ?? {}) : call.metadata),
        response: mask([...(http?.responseHeaders ?? []), ...call.responseHeaders]),
        trailers: mask(call.responseTrailers),
      },
    };
  }
}

export const isSkipped = (call: Call): boolean => "skipped" in call && call.skipped === true;

const oneLine = (text: string): string => truncate(text, 300).replace(/\s+/g, " ");
