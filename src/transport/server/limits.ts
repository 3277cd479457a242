import type { LingerLimits } from "../net/linger.js";

/** The fixed limits of every port. `docs/reference/connections.md` gives the reasons. */
export const limits = {
  /** The headers of one request: their size and their number. */
  headerBytes: 32 * 1024,
  headerCount: 1000,
  /** The same as HTTP/2 sends them. Past these the connection is closed, and not just the stream. */
  headerBlockBytes: 160 * 1024,
  headerBlockFrames: 100,
  /** Streams open at once on one HTTP/2 connection, and requests that are pipelined on an HTTP/1.1 one. */
  concurrentStreams: 1000,
  /** For a TLS handshake, for the first bytes, and from an HTTP/1.1 request's first byte to the end of its headers. */
  headersTimeoutMs: 30_000,
  /** How long a client may be silent after its answer, or after our close, before we stop waiting for it. */
  lingerMs: 2000,
  /**
   * How long a client may stall on a non-streamed response that is larger than `stalledBytes`, and how long it gets to
   * read the rest of an aborted stream.
   */
  stalledMs: 60_000,
  stalledBytes: 16 * 1024,
  /** In HTTP/2, less progress than this in half of `stalledMs` counts as a stall. */
  leastProgressBytes: 1024,
  /** What a client may send ahead of the handler, on one stream and on one connection. */
  streamWindowBytes: 256 * 1024,
  connectionWindowBytes: 8 * 1024 * 1024,
  /** A stream's window while its connection holds too much. A partial message up to this size never waits. */
  narrowWindowBytes: 16 * 1024,
  /** Frames that a client has not read, past which we stop reading it. */
  unsentFrameBytes: 2 * 1024 * 1024,
  /** How long a peer may hold memory without making progress, while others wait for it. */
  evictAfterMs: 5000,
  /** Cancellations on one HTTP/2 connection, and likewise frames that carry nothing: at once, and then per second. */
  resetBurst: 10_000,
  resetsPerSecond: 1000,
  /** The most periods of `lingerMs` to wait for a client that keeps sending after its response, or after our close. */
  lingerPeriods: 15,
  /** Streams and large bodies that one app compresses at once. */
  encoders: 128,
} as const;

/** How long to wait for a client that has nothing large left to read. A trickle does not extend it. */
export const shortLinger = (): LingerLimits => ({
  periodMs: limits.lingerMs,
  leastBytes: limits.leastProgressBytes,
  periods: limits.lingerPeriods,
});
