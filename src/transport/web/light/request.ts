import { jsonText, parseJson } from "../json-body.js";
import type { WebCall } from "../web-call.js";
import { forward } from "./forward.js";

const slots = Object.getOwnPropertySymbols(new Request("http://localhost/"));

/** From Node 24 a `Request` keeps its state in private fields, so `fetch()` throws at a `LightRequest`. */
export const passesForRequest = slots.some((slot) => slot.description === "state");

const utf8 = new TextDecoder();
/** `fetch` throws at a request that has one of these. */
const connectionHeaders = new Set(["expect", "keep-alive", "transfer-encoding"]);

/** A cheap substitute for `Request`, which makes a real one only when needed. */
export class LightRequest {
  readonly #web: WebCall;
  readonly #url: string;
  #headers: Headers | undefined;
  #real: Request | undefined;
  #bodyUsed = false;

  private constructor(web: WebCall) {
    const { url, headers } = web.exchange;
    this.#web = web;
    this.#url = `${web.secure ? "https" : "http"}://${headers.host || "localhost"}${url}`;
  }

  /** The one request that all of a call's web apps share. */
  static of(web: WebCall): LightRequest {
    web.request ??= new LightRequest(web);
    return web.request as LightRequest;
  }

  get method(): string {
    return this.#web.exchange.method;
  }

  get url(): string {
    return this.#url;
  }

  get signal(): AbortSignal {
    return this.#web.call.signal;
  }

  get headers(): Headers {
    if (!this.#headers) {
      this.#headers = new Headers();
      for (const [name, value = []] of Object.entries(this.#web.exchange.headers)) {
        if (name.startsWith(":") || connectionHeaders.has(name)) continue;
        this.#headers.append(name, typeof value === "string" ? value : value.join(", "));
      }
    }
    return this.#headers;
  }

  get bodyUsed(): boolean {
    return this.#bodyUsed || (this.#real?.bodyUsed ?? false);
  }

  async arrayBuffer(): Promise<ArrayBuffer> {
    // A copy, since a chunk may share its memory with other requests.
    return new Uint8Array(await this.#bytes()).buffer;
  }

  async text(): Promise<string> {
    return utf8.decode(await this.#bytes());
  }

  json(): Promise<unknown> {
    return this.jsonText().then(parseJson);
  }

  jsonText(): Promise<string> {
    return this.#bytes().then((bytes) => jsonText(bytes, this.#web));
  }

  toRequest(): Request {
    const { url, method, headers, signal } = this;
    if (this.#real) copyHeaders(headers, this.#real.headers);
    else {
      this.#real = new Request(url, { method, headers, signal, body: this.#stream(), duplex: "half" });
      // A body that has been read is used up, so that reading or cloning it throws as it should.
      if (this.#bodyUsed) void this.#real.body?.getReader().cancel();
    }
    return this.#real;
  }

  get #hasBody(): boolean {
    const { method, httpVersion, headers } = this.#web.exchange;
    if (method === "GET" || method === "HEAD") return false;
    return httpVersion === 2 || headers["content-length"] !== undefined || headers["transfer-encoding"] !== undefined;
  }

  #bytes(): Promise<Buffer> {
    if (this.#real || !this.#hasBody)
      return this.toRequest()
        .arrayBuffer()
        .then(Buffer.from<ArrayBuffer>);
    if (this.#bodyUsed) return Promise.reject(new TypeError("the request's body has already been read"));
    this.#bodyUsed = true;
    return this.#web.body.whole();
  }

  #stream(): ReadableStream<Uint8Array> | null {
    if (!this.#hasBody) return null;
    const pull = async (controller: ReadableStreamDefaultController<Uint8Array>): Promise<void> => {
      const chunk = await this.#web.body.next();
      if (chunk) controller.enqueue(chunk);
      else controller.close();
    };
    // No read-ahead: nothing is read until the route asks.
    return new ReadableStream({ pull }, { highWaterMark: 0 });
  }

  static {
    forward(LightRequest.prototype, Request.prototype, (light) => light.toRequest(), slots);
  }
}

/** A `Request` copies the headers that it is given, and middleware may go on changing ours. */
function copyHeaders(from: Headers, to: Headers): void {
  for (const name of [...to.keys()]) if (!from.has(name)) to.delete(name);
  for (const [name, value] of from) to.set(name, value);
}
