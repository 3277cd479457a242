import type { HttpHeaders } from "../../core/call/http-call.js";
import type { Peer } from "../../core/call/identity.js";
import type { BodyListener, Exchange } from "./exchange.js";

/** Passes on all of an exchange but the writing of its response, which a subclass changes. */
export abstract class ForwardingExchange {
  readonly httpVersion: 1 | 2;
  readonly method: string;
  readonly url: string;
  readonly path: string;
  readonly headers: HttpHeaders;
  readonly rawHeaders: readonly string[];
  readonly peer: Peer;
  readonly upgrade: Exchange["upgrade"];
  protected readonly inner: Exchange;

  constructor(inner: Exchange) {
    this.httpVersion = inner.httpVersion;
    this.method = inner.method;
    this.url = inner.url;
    this.path = inner.path;
    this.headers = inner.headers;
    this.rawHeaders = inner.rawHeaders;
    this.peer = inner.peer;
    this.upgrade = inner.upgrade;
    this.inner = inner;
  }

  get account(): Exchange["account"] {
    return this.inner.account;
  }

  get closed(): boolean {
    return this.inner.closed;
  }

  read(listener: BodyListener): void {
    this.inner.read(listener);
  }

  pause(): void {
    this.inner.pause();
  }

  resume(): void {
    this.inner.resume();
  }

  addHeader(name: string, value: string): void {
    this.inner.addHeader(name, value);
  }

  reset(): void {
    this.inner.reset();
  }

  onClose(listener: () => void): void {
    this.inner.onClose(listener);
  }
}
