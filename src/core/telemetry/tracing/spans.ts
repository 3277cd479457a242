import {
  type Attributes,
  context,
  INVALID_SPAN_CONTEXT,
  type Span,
  SpanKind,
  type SpanOptions,
  SpanStatusCode,
  trace,
} from "@opentelemetry/api";
import { isThenable } from "../../call/guard.js";
import { messageOf, typeNameOf } from "../../errors/inspect.js";
import { clip } from "../../errors/json/plain.js";
import { formatStack } from "../../errors/stack/frames.js";
import { checkKeys } from "../../settings/check-keys.js";
import { activeProvider } from "./providers.js";
import { injectTraceContext } from "./trace-context.js";

export const tracerName = "cortado";
const noSpan = trace.wrapSpanContext(INVALID_SPAN_CONTEXT);

/**
 * Runs `work` in a child of the active span, and returns what it returns. The span ends when `work` does, or when its
 * promise settles, and records a failure. With tracing off this only calls `work`.
 */
export function withSpan<T>(name: string, work: (span: Span) => T, options?: SpanOptions): T {
  checkKeys(options, ["kind", "attributes", "links", "startTime", "root"], { throws: "never" });
  const provider = activeProvider();
  if (!provider) return work(noSpan);
  const span = provider.getTracer(tracerName).startSpan(name, options);
  const succeed = <V>(value: V): V => {
    span.end();
    return value;
  };
  const fail = (error: unknown): never => {
    recordFailure(span, error);
    span.end();
    throw error;
  };
  try {
    return context.with(trace.setSpan(context.active(), span), () => {
      const result = work(span);
      // A query builder is a thenable that runs only once `then` is called, which must happen inside the span.
      return isThenable(result) ? (Promise.resolve(result).then(succeed, fail) as T) : succeed(result);
    });
  } catch (error) {
    return fail(error);
  }
}

/** What a span says of one operation on a database or cache. */
export interface DatastoreOperation {
  /** Such as `postgresql` or `redis`. */
  system: string;
  /** Such as `SELECT` or `HGET`. */
  operation: string;
  /** The table, collection or key space. */
  collection?: string;
  /** The statement, with placeholders and not values. */
  query?: string;
}

/** `withSpan` for a request to a database or cache. */
export function withDatastoreSpan<T>(request: DatastoreOperation, work: (span: Span) => T): T {
  checkKeys(request, ["system", "operation", "collection", "query"], { throws: "never" });
  const { system, operation, collection, query } = request;
  const attributes = {
    "db.system.name": system,
    "db.operation.name": operation,
    "db.collection.name": collection,
    "db.query.text": query,
  };
  return withSpan(collection ? `${operation} ${collection}` : operation, work, { kind: SpanKind.CLIENT, attributes });
}

/**
 * `withSpan` for an HTTP request to another service. `work` gets the headers that carry the trace on. If it resolves to
 * something with a numeric `status`, such as a `Response`, that is recorded.
 */
export function withExternalSpan<T>(
  request: {
    /** Where the request goes. */
    url: string | URL;
    /** `GET` by default. */
    method?: string;
  },
  work: (span: Span, headers: Record<string, string>) => T | PromiseLike<T>,
): Promise<T> {
  checkKeys(request, ["url", "method"], { throws: "never" });
  const method = request.method?.toUpperCase() ?? "GET";
  const send = async (span: Span): Promise<T> => {
    if (span.isRecording()) span.setAttributes(urlAttributes(String(request.url)));
    const response = await work(span, injectTraceContext());
    const status = (response as { status?: unknown } | undefined)?.status;
    if (typeof status === "number") {
      span.setAttribute("http.response.status_code", status);
      if (status >= 400) span.setAttribute("error.type", String(status)).setStatus({ code: SpanStatusCode.ERROR });
    }
    return response;
  };
  return withSpan(methodInSpanName(method), send, { kind: SpanKind.CLIENT, attributes: methodAttributes(method) });
}

/** The semantic conventions keep other methods out of names and metrics, to bound their cardinality. */
const knownMethods = new Set(["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS", "TRACE", "CONNECT", "QUERY"]);

export function methodInSpanName(method: string): string {
  return knownMethods.has(method) ? method : "HTTP";
}

export function methodAttributes(method: string): Attributes {
  if (knownMethods.has(method)) return { "http.request.method": method };
  return { "http.request.method": "_OTHER", "http.request.method_original": method.slice(0, 256) };
}

/** Marks a span as failed. The SDK's own `recordException` would give a status code as the error's type. */
export function recordFailure(span: Span, error: unknown, errorType?: string): void {
  if (!span.isRecording()) return;
  const [type, message, stack] = [typeNameOf(error), clip(messageOf(error)), clip(formatStack(error))];
  span.addEvent("exception", { "exception.type": type, "exception.message": message, "exception.stacktrace": stack });
  span.setAttribute("error.type", errorType ?? type).setStatus({ code: SpanStatusCode.ERROR, message });
}

/** Without the credentials and the query, which may hold more of them. */
function urlAttributes(url: string): Attributes {
  if (!URL.canParse(url)) return {};
  const { protocol, host, hostname, port, pathname } = new URL(url);
  return {
    "url.full": `${protocol}//${host}${pathname}`,
    "server.address": hostname,
    "server.port": Number(port) || (protocol === "https:" ? 443 : 80),
  };
}

/** Whether a span that starts here would go anywhere, for code that would rather not prepare one. */
export function isTracing(): boolean {
  return activeProvider() !== undefined;
}
