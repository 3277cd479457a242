import type { Call } from "../../core/call/call.js";
import { attempt } from "../../core/errors/inspect.js";
import { addCallHeaders } from "../protocol/rest/metadata.js";
import { addHeader, type Exchange, type OutgoingHeaders } from "../server/exchange.js";

/** JSON-RPC's codes. */
export const invalidRequest = -32600;
export const internalError = -32603;

/** The response to one request. Its headers wait for the first event, so that an error can still set the status. */
export class Reply {
  /** The call whose response headers are sent. */
  call: Call | undefined;
  readonly #exchange: Exchange;
  #state: "waiting" | "streaming" | "over" = "waiting";

  constructor(exchange: Exchange) {
    this.#exchange = exchange;
  }

  /** Sends what the SDK has answered, unless the request has been refused or dropped meanwhile. */
  async relay(response: Response): Promise<void> {
    const headers: OutgoingHeaders = {};
    for (const [name, value] of response.headers) addHeader(headers, name, value);
    if (!response.body || headers["content-type"] !== "text/event-stream") {
      const body = await response.text();
      // The SDK refuses a bad `Accept` or `Content-Type` with a code that the specification has retired.
      const refusal = response.ok ? undefined : attempt(() => JSON.parse(body));
      if (refusal?.error?.code !== -32000) return this.#respond(response.status, headers, body);
      return this.refuse(response.status, invalidRequest, refusal.error.message, refusal.id);
    }
    // No back-pressure is needed: the tool's stream limits bound what is buffered.
    for await (const event of response.body) {
      if (this.#state === "over" || this.#exchange.closed) return;
      if (this.#state === "waiting") this.#exchange.head(response.status, this.#withCallHeaders(headers));
      this.#state = "streaming";
      this.#exchange.write(event);
    }
    this.drop();
  }

  /** Answers with a JSON-RPC error, if nothing has been sent. */
  refuse(status: number, code: number, message: string, id: unknown = null, headers: OutgoingHeaders = {}): void {
    const known = typeof id === "string" || typeof id === "number" ? id : undefined;
    const body = JSON.stringify({ jsonrpc: "2.0", id: known, error: { code, message } });
    this.json(status, body, headers);
  }

  json(status: number, body: string, headers: OutgoingHeaders = {}): void {
    this.#respond(status, { ...headers, "content-type": "application/json" }, body);
  }

  /** Ends the response with no further message. */
  drop(): void {
    if (this.#state === "streaming") this.#exchange.end();
    else this.#respond(202, {}, "");
    this.#state = "over";
  }

  #respond(status: number, headers: OutgoingHeaders, body: string): void {
    if (this.#state !== "waiting") return;
    this.#state = "over";
    this.#exchange.respond(status, this.#withCallHeaders(headers), body);
  }

  #withCallHeaders(headers: OutgoingHeaders): OutgoingHeaders {
    return this.call ? { ...addCallHeaders({}, this.call, undefined), ...headers } : headers;
  }
}
