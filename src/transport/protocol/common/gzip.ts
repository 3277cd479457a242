import { constants } from "node:buffer";
import { promisify } from "node:util";
import zlib from "node:zlib";
import { Code } from "../../../core/errors/code.js";
import { refusal, StatusError } from "../../../core/errors/status-error.js";
import type { Account } from "../../server/memory/account.js";
import { FairQueue } from "./fair-queue.js";
import { requestTooLarge } from "./message-size.js";

const inflate = promisify(zlib.gunzip);
const deflate = promisify(zlib.gzip);

/** Up to this much, inflating at once costs less than a trip to the thread pool, and deflating needs no queue. */
const smallBytes = 32 * 1024;

/**
 * Larger messages queue process-wide, since the thread pool is shared. Run concurrently, a thousand 4 KB gzip bombs
 * would each allocate a full-size message before the first was refused.
 */
const inflating = new FairQueue(1);
/** With one thread for decompression, this leaves one of Node's four for files and DNS. */
const deflating = new FairQueue(2);

/** The owner of a message. Connections are served round-robin, and a closed stream's work is skipped. */
export interface GzipOwner {
  readonly closed: boolean;
  readonly peer: object;
  readonly account?: Account;
}

export function gzip(bytes: Uint8Array, owner: GzipOwner): Promise<Buffer> {
  if (bytes.length <= smallBytes) return deflate(bytes);
  return deflating.run(owner.peer, () => (owner.closed ? Promise.reject(cancelled()) : deflate(bytes)));
}

/** Stops as soon as the output passes `maxBytes`. */
export async function gunzip(bytes: Uint8Array, maxBytes: number, owner: GzipOwner): Promise<Buffer> {
  try {
    return inflateSmall(bytes, maxBytes) ?? (await inflateInTurn(bytes, maxBytes, owner));
  } catch (cause) {
    if (cause instanceof StatusError) throw cause;
    if (isTooLarge(cause)) throw requestTooLarge(maxBytes);
    throw refusal(Code.InvalidArgument, `the request is not valid gzip: ${(cause as Error).message}`);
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

async function inflateInTurn(bytes: Uint8Array, maxBytes: number, owner: GzipOwner): Promise<Buffer> {
  const { account } = owner;
  // Each chunk waits for a turn of the event loop, so small ones would make the queue crawl on a busy server.
  const options = { maxOutputLength: Math.min(maxBytes, constants.MAX_LENGTH), chunkSize: 512 * 1024 };
  const job = (): Promise<Buffer> => (owner.closed ? Promise.reject(cancelled()) : inflate(bytes, options));
  const room = (): Promise<void> | undefined =>
    account?.holdsTooManyResponses && !owner.closed
      ? new Promise((resolve) => account.waitForRoom(resolve))
      : undefined;
  account?.change(bytes.length);
  try {
    return await inflating.run(owner.peer, job, room);
  } finally {
    account?.change(-bytes.length);
  }
}

function cancelled(): Error {
  return refusal(Code.Canceled, "the client cancelled the call");
}

function isTooLarge(error: unknown): boolean {
  return (error as NodeJS.ErrnoException).code === "ERR_BUFFER_TOO_LARGE";
}
