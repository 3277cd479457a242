import type { Peer } from "../../../core/call/identity.js";
import type { Code } from "../../../core/errors/code.js";

/** The head of one gRPC request. */
export interface RequestHead {
  readonly path: string;
  /** Metadata: names and values in turn. */
  readonly metadata: readonly string[];
  /** In milliseconds since the epoch; infinite without a deadline. */
  readonly deadlineMs: number;
  readonly isGzip: boolean;
}

/** How far an attempt got. `unsent`: no handler saw it. `lost`: no status came. `answered`: the server replied. */
export type Delivery = "unsent" | "lost" | "answered";

export interface StreamEnd {
  readonly code: Code;
  readonly message: string;
  /** Names and values in turn. */
  readonly trailers: string[];
  readonly delivery: Delivery;
  readonly peer: Peer | undefined;
}

/** Gets one gRPC response. No method may throw. */
export interface ResponseListener {
  /** While this is true, the server's window stays closed. */
  readonly isBacklogged: boolean;
  onHeaders(metadata: string[], encoding: string | undefined): void;
  data(chunk: Buffer): void;
  /** There is room to write again. */
  onDrain(): void;
  /** Comes once and last, unless the stream is cancelled. */
  onEnd(end: StreamEnd): void;
}

/** The end of a call that the server gave no status. */
export function failure(code: Code, message: string, delivery: Delivery, peer?: Peer): StreamEnd {
  return { code, message, trailers: [], delivery, peer };
}
