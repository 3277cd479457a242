import { constants, type IncomingHttpHeaders, type ServerHttp2Stream } from "node:http2";
import type { Peer } from "../../../core/call/identity.js";
import { allowsBody, BaseExchange } from "../base-exchange.js";
import { type BodyListener, type Exchange, type OutgoingHeaders, pathOf, resetMayFollow } from "../exchange.js";
import { limits } from "../limits.js";
import { afterRoundTrip } from "./round-trip.js";

const ignore = (): void => {};
const lingerPollMs = 100;

export class Http2Exchange extends BaseExchange implements Exchange {
  readonly httpVersion = 2;
  readonly method: string;
  readonly url: string;
  readonly path: string;
  readonly headers: IncomingHttpHeaders;
  readonly rawHeaders: readonly string[];
  readonly peer: Peer;
  readonly account: Exchange["account"];
  readonly #stream: ServerHttp2Stream;
  #listener: BodyListener | undefined;
  #owesContinue: boolean;
  #bodyEnded = false;
  #ended = false;
  #streamed = false;

  constructor(
    stream: ServerHttp2Stream,
    headers: IncomingHttpHeaders,
    rawHeaders: string[],
    { peer, account }: Pick<Exchange, "peer" | "account">,
    onReset?: () => void,
  ) {
    super();
    this.#stream = stream;
    this.method = headers[":method"] ?? "";
    this.url = headers[":path"] ?? "";
    this.path = pathOf(this.url);
    headers.host = headers[":authority"] ?? headers.host;
    this.headers = headers;
    this.rawHeaders = headers.cookie === undefined ? rawHeaders : withOneCookie(rawHeaders, headers.cookie);
    this.peer = peer;
    this.account = account;
    this.#owesContinue = headers.expect?.toLowerCase() === "100-continue";
    const close = (): void => this.markClosed();
    // A reset is an error to Node, and "close" follows it.
    stream.on("error", ignore).on("aborted", close).on("close", close);
    if (onReset) stream.on("aborted", onReset);
  }

  read(listener: BodyListener): void {
    if (!this.#ended) this.#listener = listener;
    this.#sendContinue();
    this.#stream.on("data", (chunk: Buffer) => this.#listener?.data(chunk)).on("end", () => this.#onBodyEnd());
  }

  pause(): void {
    if (!this.#ended) this.#stream.pause();
  }

  resume(): void {
    this.#stream.resume();
  }

  respond(status: number, headers: OutgoingHeaders, body?: Uint8Array | string): void {
    if (!this.#isOpen() || this.#stream.headersSent) return;
    const hasBody = body !== undefined && allowsBody(status);
    if (hasBody) headers["content-length"] = Buffer.byteLength(body);
    this.#sendHead(status, headers, !hasBody, false);
    if (!this.#stream.writableEnded) this.#stream.end(body);
    this.#markEnded();
  }

  head(status: number, headers: OutgoingHeaders): void {
    // A streaming handler may read its body after it has sent its headers.
    if (status < 300) this.#sendContinue();
    if (this.#isOpen() && !this.#stream.headersSent) this.#sendHead(status, headers, false, true);
  }

  write(chunk: Uint8Array | string): boolean {
    this.#streamed = true;
    return this.#isOpen() && !this.#stream.writableEnded ? this.#stream.write(chunk) : true;
  }

  end(chunk?: Uint8Array | string, trailers: OutgoingHeaders = {}): void {
    if (this.#ended || !this.#isOpen()) return;
    const stream = this.#stream;
    // Node has already ended an answer that can have no body, such as one to HEAD.
    if (!stream.writableEnded) stream.on("wantTrailers", () => this.#sendTrailers(trailers)).end(chunk);
    this.#markEnded();
  }

  reset(): void {
    // close() would first end the body cleanly.
    this.#stream.destroy(new Error("response broken off"));
  }

  onDrain(listener: () => void): void {
    this.#stream.once("drain", listener);
  }

  /** The client waits for 100 Continue, and gets it only once the guards have let the call in. */
  #sendContinue(): void {
    if (!this.#owesContinue) return;
    this.#owesContinue = false;
    if (this.#isOpen() && !this.#stream.headersSent) this.#stream.additionalHeaders({ ":status": 100 });
  }

  #onBodyEnd(): void {
    this.#bodyEnded = true;
    const { session } = this.#stream;
    if (session && resetMayFollow(this, this.#listener)) afterRoundTrip(session, () => this.#endBody());
    else this.#endBody();
  }

  /** Node also ends the body of a stream that was reset. */
  #endBody(): void {
    if (this.#isOpen()) this.#listener?.end();
  }

  #sendTrailers(trailers: OutgoingHeaders): void {
    try {
      this.#stream.sendTrailers(trailers);
    } catch (error) {
      if (isRepeatRefused(error)) this.#stream.sendTrailers(joinRepeats(trailers));
      else this.reset();
    }
  }

  #isOpen(): boolean {
    return !this.#stream.closed && !this.#stream.destroyed;
  }

  #sendHead(status: number, headers: OutgoingHeaders, endStream: boolean, waitForTrailers: boolean): void {
    this.withAdded(headers);
    // No gRPC client reads the date, and some show it to their users as metadata.
    const sendDate = !String(headers["content-type"]).startsWith("application/grpc");
    const options = { endStream, waitForTrailers, sendDate };
    try {
      this.#stream.respond({ ...headers, ":status": status }, options);
    } catch (error) {
      if (!isRepeatRefused(error)) throw error;
      this.#stream.respond({ ...joinRepeats(headers), ":status": status }, options);
    }
  }

  #markEnded(): void {
    this.#ended = true;
    this.#listener = undefined;
    const stream = this.#stream;
    // A client may read a stream slowly, but one that stalls within a non-streamed response is timed out.
    if (!this.#streamed && stream.writableLength > limits.stalledBytes) {
      // Node looks for progress at the end of each period, so it may take two to notice that there is none.
      stream.setTimeout(limits.stalledMs / 2, () => this.reset());
    }
    if (this.#bodyEnded || stream.endAfterHeaders) return;
    // The stream stays open until the client stops sending. Some clients lose the answer if told to stop at once.
    stream.resume();
    let lingeredMs = 0;
    const timer = setInterval(() => {
      if (!stream.state.localClose) return;
      // The answer has gone, so shutdown need not wait for the rest.
      this.markClosed();
      lingeredMs += lingerPollMs;
      if (lingeredMs >= limits.lingerMs) stream.close(constants.NGHTTP2_NO_ERROR);
    }, lingerPollMs).unref();
    stream.on("close", () => clearInterval(timer));
  }
}

/** HTTP/2 lets a client send each cookie as a field of its own, which must be joined before anyone reads them. */
function withOneCookie(rawHeaders: string[], joined: string): string[] {
  const others = rawHeaders.filter((_, index) => rawHeaders[index - (index % 2)] !== "cookie");
  return [...others, "cookie", joined];
}

/** Node refuses to repeat some standard headers, such as `etag`, which metadata may do. */
function isRepeatRefused(error: unknown): boolean {
  return (error as NodeJS.ErrnoException).code === "ERR_HTTP2_HEADER_SINGLE_VALUE";
}

function joinRepeats(headers: OutgoingHeaders): OutgoingHeaders {
  for (const [name, value] of Object.entries(headers)) {
    if (Array.isArray(value) && name !== "set-cookie") headers[name] = value.join(", ");
  }
  return headers;
}
