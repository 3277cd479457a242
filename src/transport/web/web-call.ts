import type { Context } from "hono";
import type { RouterRoute } from "hono/types";
import { Call, currentCall } from "../../core/call/call.js";
import { HttpCall } from "../../core/call/http-call.js";
import type { Operation } from "../../core/call/operation.js";
import { randomId } from "../../core/call/random-id.js";
import { Code } from "../../core/errors/code.js";
import { refusal } from "../../core/errors/status-error.js";
import { requestMetadata } from "../protocol/common/headers.js";
import { type Exchange, headerOf, type OutgoingHeaders } from "../server/exchange.js";
import type { WebHost } from "./host.js";
import { RequestBody } from "./request-body.js";
import { ResponseWriter } from "./response-writer.js";

/** A caller's ID goes into logs, headers and pages, so only a short, plain one is kept. */
const wellFormedId = /^[\w.:=+/-]{1,128}$/;

/** A request's state in the Hono app that serves it. */
export interface HonoState {
  readonly c: Context;
  /** The routes and middleware that match, in order. */
  readonly routes: readonly RouterRoute[];
}

/** One web request: its call, its body and its response. */
export class WebCall {
  readonly exchange: Exchange;
  readonly host: WebHost;
  readonly call: Call;
  readonly http: HttpCall;
  readonly requestId: string;
  readonly response: ResponseWriter;
  hono: HonoState | undefined = undefined;
  /** The cache of `LightRequest.of`. Typed loosely, since that class is loaded on demand. */
  request: object | undefined = undefined;
  /** What middleware has added to a response that an error then replaces. */
  errorHeaders: OutgoingHeaders | undefined = undefined;
  /** Takes the connection over in place of a response. */
  takeOver: ((headers: OutgoingHeaders) => Promise<void>) | undefined = undefined;
  #body: RequestBody | undefined;
  #renewedMs: number;
  #steps = 0;

  constructor(exchange: Exchange, operation: Operation, host: WebHost) {
    const http = new HttpCall(exchange.method, exchange.url, exchange.headers);
    const metadata = requestMetadata(exchange);
    const call = new Call({ operation, log: host.log, protocol: "http", metadata, peer: exchange.peer, http });
    const givenId = headerOf(exchange, "x-request-id");
    this.exchange = exchange;
    this.host = host;
    this.call = call;
    this.http = http;
    this.requestId = givenId !== undefined && wellFormedId.test(givenId) ? givenId : randomId();
    this.response = new ResponseWriter(exchange, call, http, this.#progress);
    this.#renewedMs = call.startTimeMs;
    call.transport = this;
    http.web = this;
    call.logFields = { request_id: this.requestId };
    http.responseHeaders.push("x-request-id", this.requestId);
    exchange.onClose(() => this.#closed());
  }

  /** The web request behind a call, if it is one. */
  static of(call: Call | undefined): WebCall | undefined {
    return call?.transport instanceof WebCall ? call.transport : undefined;
  }

  get body(): RequestBody {
    if (!this.#body) {
      const body = new RequestBody(this.exchange, this.host.maxBodyBytes, this.#progress);
      this.#body = body;
      this.call.onAbort((reason) => body.fail(reason));
    }
    return this.#body;
  }

  /** Whether the client uses TLS, to us or to a trusted proxy. */
  get secure(): boolean {
    const { peer } = this.exchange;
    const forwarded = headerOf(this.exchange, "x-forwarded-proto");
    return forwarded !== undefined && this.host.trustsProxy(peer.ip) ? /^(https|wss)\b/i.test(forwarded) : peer.secure;
  }

  /** Whether a body took many chunks, so that the call's duration reflects the client's speed and not our load. */
  get paced(): boolean {
    return this.#steps > 4;
  }

  reset(): void {
    this.exchange.reset();
  }

  /** Restarts the default timeout on each chunk, so that it ends only a stalled transfer. */
  readonly #progress = (): void => {
    const { defaultTimeoutMs } = this.host;
    this.#steps++;
    if (!Number.isFinite(this.call.deadlineMs) || Date.now() - this.#renewedMs < defaultTimeoutMs / 20) return;
    this.#renewedMs = Date.now();
    this.call.setDefaultTimeout(defaultTimeoutMs);
  };

  /** The response goes out inside the chain, so the exchange may well close before the call ends. */
  #closed(): void {
    if (this.response.state !== "sent") this.call.abort(refusal(Code.Canceled, "the client cancelled the call"));
  }
}

/** The web request of a Hono context, for middleware that `feature` names. */
export function webCallOf(c: Context, feature: string): WebCall {
  const web = WebCall.of(c.get("call") ?? currentCall());
  if (!web) throw new Error(`${feature} works only in a web app that app.http() serves`);
  return web;
}
