import { constants } from "node:buffer";
import { promisify } from "node:util";
import zlib from "node:zlib";
import { Code } from "../../../core/errors/code.js";
import { refusal, StatusError } from "../../../core/errors/status-error.js";
import { requestTooLarge } from "./message-size.js";

const inflate = promisify(zlib.gunzip);

export const gzip: (bytes: Uint8Array) => Promise<Buffer> = promisify(zlib.gzip);

/** Up to this much, inflating at once costs less than a trip to the thread pool. */
const smallBytes = 32 * 1024;

/**
 * Larger bodies take turns, in the whole process as the thread pool is. Side by side, a thousand bombs of 4 KB would
 * each hold a whole message's worth of memory before the first was refused.
 */
let lastTurn: Promise<unknown> = Promise.resolve();

/** Stops as soon as the output passes `maxBytes`, and does not start once `exchange` has closed. */
export async function gunzip(bytes: Uint8Array, maxBytes: number, exchange?: { closed: boolean }): Promise<Buffer> {
  try {
    return inflateSmall(bytes, maxBytes) ?? (await inflateInTurn(bytes, maxBytes, exchange));
  } catch (cause) {
    if (cause instanceof StatusError) throw cause;
    if (isTooLarge(cause)) throw requestTooLarge(maxBytes);
    const message = `the request is not valid gzip: ${(cause as Error).message}`;
    throw refusal(Code.InvalidArgument, message);
  }
}

function inflateSmall(bytes: Uint8Array, maxBytes: number): Buffer | undefined {
  if (bytes.length > smallBytes) return undefined;
  try {
    return zlib.gunzipSync(bytes, { maxOutputLength: Math.min(maxBytes, smallBytes) });
  } catch (error) {
    if (isTooLarge(error) && maxBytes > smallBytes) return undefined;
    throw error;
  }
}

function inflateInTurn(bytes: Uint8Array, maxBytes: number, exchange?: { closed: boolean }): Promise<Buffer> {
  const inflated = lastTurn.then(() => {
    if (exchange?.closed) throw refusal(Code.Canceled, "the client cancelled the call");
    // Each chunk waits for a turn of the event loop, so small ones would make the queue crawl on a busy server.
    return inflate(bytes, { maxOutputLength: Math.min(maxBytes, constants.MAX_LENGTH), chunkSize: 512 * 1024 });
  });
  const forget = (): void => {};
  lastTurn = inflated.then(forget, forget);
  return inflated;
}

function isTooLarge(error: unknown): boolean {
  return (error as NodeJS.ErrnoException).code === "ERR_BUFFER_TOO_LARGE";
}
