import { type Exchange, type OutgoingHeaders, pathOf } from "./exchange.js";
import { ForwardingExchange } from "./forwarding-exchange.js";

/** A request under another URL: an internal redirect. */
export class RedirectedExchange extends ForwardingExchange implements Exchange {
  override readonly url: string;
  override readonly path: string;

  constructor(inner: Exchange, url: string) {
    super(inner);
    this.url = url;
    this.path = pathOf(url);
  }

  respond(status: number, headers: OutgoingHeaders, body?: Uint8Array | string): void {
    this.inner.respond(status, headers, body);
  }

  head(status: number, headers: OutgoingHeaders): void {
    this.inner.head(status, headers);
  }

  write(chunk: Uint8Array | string): boolean {
    return this.inner.write(chunk);
  }

  end(chunk?: Uint8Array | string, trailers?: OutgoingHeaders): void {
    this.inner.end(chunk, trailers);
  }

  onDrain(listener: () => void): void {
    this.inner.onDrain(listener);
  }
}
