import type { DescMessage, Message } from "@bufbuild/protobuf";
import { attempt, codeOf, httpStatusOf, isFaultCode } from "cortado/errors";
import type { LogFields } from "cortado/log";
import { type Call, Code, maskedJson, type PlainObject, plainFields, randomId } from "cortado/plugin";
import { type Cause, describeFailure } from "./failure.js";
import { Kept, startOf } from "./kept.js";
import { maskHeaders, maskQuery, type Pairs } from "./mask.js";
import { type SpanRecord, timelineOf } from "./spans.js";

const maxMessageChars = 16 * 1024;
const size = 256 * 1024;

/** One row of the list. `refused` is the caller's doing, and `failed` is the service's. */
interface Summary {
  readonly id: string;
  readonly kind: string;
  readonly name: string;
  readonly protocol: string | undefined;
  /** The HTTP method and URL, where they say more than the name does. */
  readonly request: string | undefined;
  readonly traceId: string;
  readonly startMs: number;
  outcome: "running" | "ok" | "refused" | "failed";
  status?: string;
  durationMs?: number;
}

/** What is known of one call. It holds nothing of the call itself, so that the call can be collected. */
export class CallRecord {
  readonly summary: Summary;
  /** OpenTelemetry's IDs. The trace's is not the call's where the caller chose one of its own. */
  readonly span: { traceId: string; id: string | undefined };
  /** Rises with each change. */
  revision = 0;
  readonly #messages = new Kept<{ side: string; timeMs: number; json: string }>({ items: 100, size });
  readonly #logs = new Kept<PlainObject>({ items: 200, size });
  readonly #spans = new Kept<SpanRecord>({ items: 500, size: 4 * size });
  readonly #secretHeaders: ReadonlySet<string>;
  readonly #startedAt = performance.now();
  #about: { facts: Record<string, unknown>; headers: Record<string, Pairs>; causes: Cause[] };
  #aboutSize: number;
  #ownSpan: SpanRecord | undefined;

  constructor(call: Call, secretHeaders: ReadonlySet<string>) {
    const { kind, protocol, http, traceId } = call;
    const routed = protocol === "rest" || kind === "web" ? http : undefined;
    const request = routed && `${routed.method} ${maskQuery(startOf(routed.url, 2048))}`;
    const name = kind === "web" ? (request?.split("?")[0] ?? "") : call.name.replace(/^\//, "");
    const id = randomId().slice(0, 16);
    this.summary = { id, kind, name, protocol, request, traceId, startMs: call.startTimeMs, outcome: "running" };
    this.span = { traceId: String(call.logFields?.otel_trace_id ?? traceId), id: call.spanId };
    this.#secretHeaders = secretHeaders;
    this.#about = this.#describe(call, []);
    this.#aboutSize = JSON.stringify(this.#about).length;
  }

  get running(): boolean {
    return this.summary.outcome === "running";
  }

  get size(): number {
    return this.#aboutSize + this.#messages.size + this.#logs.size + this.#spans.size;
  }

  addMessage(side: "request" | "response", desc: DescMessage, message: Message): void {
    this.#messages.offer(() => {
      const json = attempt(() => JSON.stringify(maskedJson(desc, message), null, 2)) ?? "[not valid as JSON]";
      return { side, timeMs: Date.now(), json: startOf(json, maxMessageChars) };
    });
  }

  addLog(line: LogFields): void {
    this.#logs.push(plainFields(line));
  }

  /** The call's own span ends last, when the list may be full. */
  addSpan(span: SpanRecord): void {
    if (span.id === this.span.id) this.#ownSpan = span;
    else this.#spans.offer(() => span);
  }

  end(call: Call, failure: { error: unknown } | undefined): void {
    const code = failure ? codeOf(failure.error) : Code.OK;
    const status = call.kind === "web" ? (call.http?.status ?? httpStatusOf(code)) : undefined;
    // A worker has no caller to blame.
    const isFault = call.kind === "worker" ? code !== Code.Canceled : isFaultCode(code);
    const failed = (failure && isFault) || (status ?? 0) >= 500;
    this.summary.outcome = failed ? "failed" : failure || (status ?? 0) >= 400 ? "refused" : "ok";
    this.summary.status = String(status ?? Code[code]);
    this.summary.durationMs = performance.now() - this.#startedAt;
    this.#about = this.#describe(call, failure ? describeFailure(failure.error) : []);
    this.#aboutSize = JSON.stringify(this.#about).length;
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
      ownSpan: this.#ownSpan,
      spans: spans.items,
      statements: this.statements(),
      dropped: { messages: messages.dropped, logs: logs.dropped, spans: spans.dropped },
    };
  }

  #describe(call: Call, causes: Cause[]) {
    const { http, principal, tenant, peer } = call;
    const mask = (headers: Iterable<[string, unknown]> | undefined): Pairs => maskHeaders(headers, this.#secretHeaders);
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
