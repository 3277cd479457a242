import type { HttpHeaders } from "../call/http-call.js";
import type { Peer } from "../call/identity.js";
import type { PathParams } from "./path-pattern.js";
import type { PortName } from "./ports.js";

/** A request for a page. */
export interface PageRequest {
  /** Such as `GET`. */
  readonly method: string;
  /** The path and query, as sent. */
  readonly url: string;
  /** `url` without its query. */
  readonly path: string;
  /** The values of the pattern's `:name` segments. */
  readonly params: PathParams;
  /** Every header, by lower-case name. */
  readonly headers: HttpHeaders;
  /** The other end of the connection. */
  readonly peer: Peer;
  /** Aborts when the client leaves or the app shuts down. A streamed body should then end. */
  readonly signal: AbortSignal;
  /** The first value of a header, by its lower-case name. */
  header(name: string): string | undefined;
}

/** A page's answer. Give one of `json`, `body` and `forward`, or none for an empty response. */
export interface PageResponse {
  /** 200 by default. */
  status?: number;
  /** By lower-case name. */
  headers?: Readonly<Record<string, string>>;
  /** A value to send as JSON, which nobody may cache. */
  json?: unknown;
  /** The content. An async iterable is streamed at the client's pace. */
  body?: string | Uint8Array | AsyncIterable<string | Uint8Array>;
  /** Serves the request as if it had come to this port with this URL, through every guard there. */
  forward?: {
    /** The port whose methods and routes answer. */
    port: PortName;
    /** A path and query. */
    url: string;
  };
}

/** Answers a request for a page. A `StatusError` that it throws is sent as JSON. */
export type PageHandler = (request: PageRequest) => PageResponse | Promise<PageResponse>;
