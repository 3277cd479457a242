import { type Exchange, type OutgoingHeaders, pathOf } from "../../transport/server/exchange.js";
import { ForwardingExchange } from "../../transport/server/forwarding-exchange.js";

/** Serves an exchange as if it had come to the gRPC or the HTTP port. It throws to refuse. */
export type Relay = (port: "grpc" | "http", exchange: Exchange) => void;

/** A request under another URL. With it the page tries a method, whose own port a browser would count as foreign. */
export class RenamedExchange extends ForwardingExchange implements Exchange {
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
