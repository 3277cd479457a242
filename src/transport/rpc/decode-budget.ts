import { getHeapStatistics } from "node:v8";
import type { Message } from "@bufbuild/protobuf";
import type { Call } from "../../core/call/call.js";
import { meter, spend } from "../../core/codec/meter.js";
import { Code } from "../../core/errors/code.js";
import { refusal } from "../../core/errors/status-error.js";
import { RequestTooLarge } from "./too-large.js";

/** A request this small is not held against the total, so that large ones cannot starve ordinary calls or probes. */
const smallBytes = 64 * 1024;
/** How long a handler that outlives its call keeps its share. One that never settles must not keep it for ever. */
const lingerMs = 60_000;

export interface DecodeLimits {
  readonly maxReceiveBytes: number;
  /** For one message. */
  readonly maxDecodedBytes?: number | undefined;
  /** For the messages of all open calls. */
  readonly maxTotalDecodedBytes?: number | undefined;
}

/** What one message may decode into, unless a setting says otherwise. */
export function defaultDecodedBytes(maxReceiveBytes: number): number {
  return Math.max(128 * 1024 * 1024, 32 * maxReceiveBytes);
}

/** Limits the memory that requests decode into: each by itself, and those of all open calls together. */
export class DecodeBudget {
  readonly #each: number;
  readonly #total: number;
  readonly #shares = new Map<Call, { bytes: number; handler?: Promise<unknown> }>();
  #held = 0;

  constructor({ maxReceiveBytes, maxDecodedBytes, maxTotalDecodedBytes }: DecodeLimits) {
    this.#each = maxDecodedBytes || defaultDecodedBytes(maxReceiveBytes);
    this.#total = maxTotalDecodedBytes || Math.max(this.#each, Math.floor(getHeapStatistics().heap_size_limit / 3));
  }

  /** Runs `read` on `size` bytes of input. Its message counts until the call ends or reads its next one. */
  decode<T>(call: Call, size: number, read: (input: T) => Message, input: T): Message {
    if (this.#held > 0) this.#free(call);
    const allowed = Math.min(this.#each, Math.max(this.#total - this.#held, smallBytes));
    meter.left = allowed;
    try {
      spend(size);
      const message = read(input);
      const bytes = allowed - meter.left;
      if (bytes > smallBytes && !call.ended) {
        this.#shares.set(call, { bytes });
        this.#held += bytes;
      }
      return message;
    } catch (error) {
      throw meter.left < 0 ? this.#refusal(allowed) : error;
    } finally {
      meter.left = Number.POSITIVE_INFINITY;
    }
  }

  /** Keeps a cancelled call's share counted until its handler settles. */
  holdFor(call: Call, handler: unknown): void {
    const share = this.#held > 0 && handler instanceof Promise && this.#shares.get(call);
    if (share) share.handler = handler as Promise<unknown>;
  }

  /** For a call that has ended. */
  release(call: Call): void {
    if (this.#held === 0) return;
    const handler = call.abortReason && this.#shares.get(call)?.handler;
    if (!handler) {
      this.#free(call);
      return;
    }
    const free = (): void => {
      clearTimeout(timer);
      this.#free(call);
    };
    const timer = setTimeout(free, lingerMs).unref();
    handler.then(free, free);
  }

  #free(call: Call): void {
    this.#held -= this.#shares.get(call)?.bytes ?? 0;
    this.#shares.delete(call);
  }

  #refusal(allowed: number): Error {
    if (allowed === this.#each) {
      return new RequestTooLarge(`the request message decodes into more than ${allowed} bytes (MAX_DECODED_MSG_SIZE)`);
    }
    const limit = `${this.#total} bytes (MAX_DECODED_TOTAL_SIZE)`;
    return refusal(Code.ResourceExhausted, `the requests of all open calls would decode into more than ${limit}`);
  }
}
