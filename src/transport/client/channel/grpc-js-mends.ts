import type { IncomingHttpHeaders } from "node:http2";
import { addAbortSignal, Duplex } from "node:stream";

// grpc-js can lose data in two ways, and its public API offers no way round either. Each mend has a test.

/** The way from a grpc-js call down to its HTTP/2 stream. None of it is public, so any step may be missing. */
interface Internals {
  child?: { underlyingCalls?: { call?: { child?: { http2Stream?: unknown } } }[] } | null;
}

function streamOf(call: object): Duplex | undefined {
  const stream = (call as Internals).child?.underlyingCalls?.at(-1)?.call?.child?.http2Stream;
  return stream instanceof Duplex ? stream : undefined;
}

/**
 * grpc-js cancels with Node's `close()`, which ends the requests in good order before it resets the stream. A server
 * would then take half an upload for a whole one. An abort sends the reset alone.
 */
export function resetAtOnce(call: object): void {
  const stream = streamOf(call);
  if (stream) addAbortSignal(AbortSignal.abort(), stream);
}

/**
 * On a failure, grpc-js drops the messages that came before it and are still unread. So it is shown success, which
 * waits for the reader, and `found` gets the true code.
 */
export function keepLastMessages(call: object, found: (code: number) => void): void {
  const stream = streamOf(call);
  stream?.prependOnceListener("trailers", (trailers: IncomingHttpHeaders) => {
    if (trailers["grpc-status"] === undefined) return;
    found(Number(trailers["grpc-status"]));
    trailers["grpc-status"] = "0";
    // A request that is still on its way would fail the call all the same.
    stream.write = () => true;
  });
}
