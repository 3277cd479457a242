import type { Peer } from "../../../core/call/identity.js";
import type { Code } from "../../../core/errors/code.js";
import type { OutgoingHeaders } from "../../server/exchange.js";

export type WireHeaders = Readonly<Record<string, string | string[] | number | undefined>>;

export interface StreamStart {
  readonly path: string;
  readonly headers: OutgoingHeaders;
  /** In milliseconds since the epoch; infinite without a deadline. */
  readonly deadlineMs: number;
  readonly waitForReady: boolean;
  readonly streamsIn: boolean;
  readonly streamsOut: boolean;
}

/** How far an attempt got: no handler can have seen it, it got no status from the server, or it got one. */
export type Reach = "unsent" | "lost" | "answered";

export interface StreamEnd {
  readonly code: Code;
  readonly message: string;
  readonly trailers: WireHeaders;
  readonly reach: Reach;
  readonly peer: Peer | undefined;
}

export interface StreamListener {
  headers(headers: WireHeaders): void;
  /** One for each `read()`. */
  message(bytes: Buffer): void;
  /** Comes once, and last. */
  end(end: StreamEnd): void;
}

/** One attempt at a call, in bytes. */
export interface Stream {
  /** The next message must wait for `sent`. */
  send(bytes: Buffer, sent: () => void): void;
  halfClose(): void;
  read(): void;
  cancel(): void;
}

/** What carries a client's calls: grpc-js's channels, or memory in a test. */
export interface Transport {
  open(start: StreamStart, listener: StreamListener): Stream;
  close(): void;
}
