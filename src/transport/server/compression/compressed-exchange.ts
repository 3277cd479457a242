import type { Transform } from "node:stream";
import type { Exchange, OutgoingHeaders } from "../exchange.js";
import { ForwardingExchange } from "../forwarding-exchange.js";
import type { Coding } from "./content-coding.js";

/** What the responses of one app share. */
export interface CompressionPolicy {
  /** Each encoder holds up to a megabyte. When none is free, a response goes out as it is. */
  freeEncoders: number;
  /** `size` is NaN for a stream of unknown length. */
  choose(exchange: Exchange, status: number, headers: OutgoingHeaders, size: number): Coding | undefined;
}

/** Up to this size, compressing at once costs less than a trip to the thread pool. */
const smallBytes = 8 * 1024;

/** An exchange whose response is compressed on its way out, if the policy says so. */
export class CompressedExchange extends ForwardingExchange implements Exchange {
  readonly #policy: CompressionPolicy;
  #state: "open" | "streaming" | "ended" = "open";
  #encoder: Transform | undefined;

  constructor(inner: Exchange, policy: CompressionPolicy) {
    super(inner);
    this.#policy = policy;
  }

  respond(status: number, headers: OutgoingHeaders, body?: Uint8Array | string): void {
    if (this.#state !== "open" || this.closed) return;
    const { inner } = this;
    const policy = this.#policy;
    const size = body === undefined ? 0 : Buffer.byteLength(body);
    const coding = policy.choose(inner, status, headers, size);
    if (body === undefined || !coding || (size > smallBytes && policy.freeEncoders === 0)) {
      inner.respond(status, headers, body);
      this.#state = "ended";
      return;
    }
    const send = (compressed: Buffer | undefined): void => {
      if (compressed && compressed.length < size) inner.respond(status, encoded(headers, coding), compressed);
      else inner.respond(status, headers, body);
    };
    if (size <= smallBytes) send(coding.compressSync(body));
    else {
      policy.freeEncoders--;
      coding.compress(body, (error, compressed) => {
        policy.freeEncoders++;
        try {
          send(error ? undefined : compressed);
        } catch {
          // Node refused a header, and `respond` has already returned, so the error cannot be thrown.
          inner.reset();
        }
      });
    }
    this.#state = "ended";
  }

  head(status: number, headers: OutgoingHeaders): void {
    if (this.#state !== "open" || this.closed) return;
    const policy = this.#policy;
    const chosen = policy.choose(this.inner, status, headers, Number(headers["content-length"]));
    const coding = policy.freeEncoders > 0 ? chosen : undefined;
    this.inner.head(status, coding ? encoded(headers, coding) : headers);
    this.#state = "streaming";
    if (coding) this.#encoder = this.#startEncoder(coding);
  }

  write(chunk: Uint8Array | string): boolean {
    if (this.#state === "ended" || this.closed) return true;
    return (this.#encoder ?? this.inner).write(chunk);
  }

  end(chunk?: Uint8Array | string, trailers?: OutgoingHeaders): void {
    if (this.#state === "ended" || this.closed) return;
    if (this.#encoder) this.#encoder.on("end", () => this.#endInner(trailers)).end(chunk);
    else this.inner.end(chunk, trailers);
    this.#state = "ended";
  }

  onDrain(listener: () => void): void {
    if (this.#encoder) this.#encoder.once("drain", listener);
    else this.inner.onDrain(listener);
  }

  #startEncoder(coding: Coding): Transform {
    const { inner } = this;
    const encoder = coding.createStream();
    // Chunks that queue while one is in the thread pool are compressed and flushed together.
    encoder._writev = (queued, done) => encoder._write(Buffer.concat(queued.map(({ chunk }) => chunk)), "binary", done);
    this.#policy.freeEncoders--;
    inner.onClose(() => {
      this.#policy.freeEncoders++;
      encoder.destroy();
    });
    encoder.on("error", () => inner.reset());
    return encoder.on("data", (chunk: Buffer) => {
      if (inner.write(chunk)) return;
      encoder.pause();
      inner.onDrain(() => encoder.resume());
    });
  }

  #endInner(trailers: OutgoingHeaders | undefined): void {
    try {
      this.inner.end(undefined, trailers);
    } catch {
      this.inner.reset();
    }
  }
}

function encoded(headers: OutgoingHeaders, coding: Coding): OutgoingHeaders {
  // The length, ranges and a strong ETag describe the uncompressed bytes.
  const { "content-length": _length, "accept-ranges": _ranges, ...kept } = headers;
  if (typeof kept.etag === "string" && kept.etag.startsWith('"')) kept.etag = `W/${kept.etag}`;
  kept["content-encoding"] = coding.name;
  return kept;
}
