import type { Call } from "../../core/call/call.js";
import type { HttpCall } from "../../core/call/http-call.js";
import type { Metadata } from "../../core/call/metadata.js";
import { Code } from "../../core/errors/code.js";
import type { StatusError } from "../../core/errors/status-error.js";
import { addHeader, type Exchange, type OutgoingHeaders } from "../server/exchange.js";

const openEnded = /^(text\/event-stream|application\/x-ndjson|multipart\/x-mixed-replace)\b/i;

export function isOpenEnded(headers: OutgoingHeaders): boolean {
  return openEnded.test(String(headers["content-type"]));
}

/** Writes every web response. It adds the call's headers, and records the status and size for the access log. */
export class ResponseWriter {
  state: "waiting" | "streaming" | "upgraded" | "sent" = "waiting";
  readonly #exchange: Exchange;
  readonly #call: Call;
  readonly #http: HttpCall;
  readonly #onProgress: () => void;
  #declaredBytes: number | undefined;

  constructor(exchange: Exchange, call: Call, http: HttpCall, onProgress: () => void) {
    this.#exchange = exchange;
    this.#call = call;
    this.#http = http;
    this.#onProgress = onProgress;
  }

  /** Whether a route may still answer. It is too late once the call has been aborted. */
  get open(): boolean {
    return this.state === "waiting" && !this.#call.abortReason;
  }

  respond(status: number, headers: OutgoingHeaders, body?: Uint8Array | string): void {
    const exchange = this.#exchange;
    const isHead = exchange.method === "HEAD";
    this.withCallHeaders(headers);
    // The exchange may close before `respond` returns, which must not count as a cancellation.
    this.state = "sent";
    try {
      if (isHead && body === undefined) {
        // The length is that of the answer to GET, so an unknown one must not become 0.
        exchange.head(status, headers);
        exchange.end();
      } else {
        if (body === undefined) delete headers["content-length"];
        exchange.respond(status, headers, body);
      }
    } catch (error) {
      this.state = "waiting";
      throw error;
    }
    this.#http.status = status;
    if (body !== undefined && !isHead) this.#http.bytesSent = Buffer.byteLength(body);
  }

  head(status: number, headers: OutgoingHeaders): void {
    if (isOpenEnded(headers)) {
      this.#becomeOpenEnded();
      headers["x-accel-buffering"] ??= "no";
    }
    if (headers["content-length"] !== undefined) this.#declaredBytes = Number(headers["content-length"]);
    this.#exchange.head(status, this.withCallHeaders(headers));
    this.#http.status = status;
    this.state = "streaming";
  }

  /** Calls `ready` when more can be written. It never does if the client disconnects. */
  write(chunk: Uint8Array | string, ready: () => void): void {
    if (this.state !== "streaming") return;
    this.#http.bytesSent += Buffer.byteLength(chunk);
    if (this.#http.bytesSent > (this.#declaredBytes ?? Number.POSITIVE_INFINITY)) throw this.#wrongLength();
    this.#onProgress();
    if (this.#exchange.write(chunk)) ready();
    else this.#exchange.onDrain(ready);
  }

  end(): void {
    if (this.state !== "streaming") return;
    if (this.#http.bytesSent < (this.#declaredBytes ?? 0)) throw this.#wrongLength();
    this.state = "sent";
    this.#exchange.end();
  }

  upgraded(): void {
    this.#becomeOpenEnded();
    this.state = "upgraded";
    this.#http.status = 101;
  }

  /** Ends a response whose call has failed, so that the client cannot take it for complete. */
  abort(): void {
    if (this.state !== "streaming") return;
    this.state = "sent";
    // At shutdown an open-ended response ends cleanly, so that its client reconnects.
    const shutDown = (this.#call.abortReason as StatusError | undefined)?.code === Code.Unavailable;
    if (this.#call.streaming && shutDown) this.#exchange.end();
    else this.#exchange.reset();
  }

  /** A route's own header wins over the call's, but cookies and `vary` are appended. */
  withCallHeaders(headers: OutgoingHeaders): OutgoingHeaders {
    const ownCookies = headers["set-cookie"];
    merge(headers, this.#http.usedHeaders);
    merge(headers, this.#call.usedHeaders);
    // The route did not know of these cookies, and a shared cache must not hand them to someone else.
    if (headers["set-cookie"] !== ownCookies) headers["cache-control"] = privateCacheControl(headers["cache-control"]);
    return headers;
  }

  #becomeOpenEnded(): void {
    this.#call.streaming = true;
    this.#call.setDefaultTimeout(Number.POSITIVE_INFINITY);
  }

  #wrongLength(): Error {
    return new Error(`the response's body does not have the ${this.#declaredBytes} bytes of its content-length`);
  }
}

function merge(headers: OutgoingHeaders, metadata: Metadata | undefined): void {
  if (!metadata) return;
  const pairs = metadata.pairs;
  for (let i = 0; i < pairs.length; i += 2) {
    const name = pairs[i] as string;
    const addsUp = name === "set-cookie" || name === "vary";
    if (addsUp || !Object.hasOwn(headers, name) || continues(headers, pairs, i)) {
      addHeader(headers, name, pairs[i + 1] as string);
    }
  }
}

/** Whether the existing header came from the call's earlier values, and not from the route. */
function continues(headers: OutgoingHeaders, pairs: readonly string[], index: number): boolean {
  const earlier = pairs.filter((_, i) => i < index && i % 2 === 1 && pairs[i - 1] === pairs[index]);
  return earlier.length > 0 && headers[pairs[index] as string] === earlier.join(", ");
}

function privateCacheControl(cacheControl: OutgoingHeaders[string] | undefined): string {
  const directives = String(cacheControl ?? "").split(/\s*,\s*/);
  if (directives.includes("no-store")) return String(cacheControl);
  return ["private", ...directives.filter((directive) => !/^(public|private|s-maxage=.*|)$/i.test(directive))].join(
    ", ",
  );
}
