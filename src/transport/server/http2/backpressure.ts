import type { Link } from "../../http2/link.js";
import { ErrorCode } from "../../http2/protocol.js";
import type { StreamTable } from "../../http2/stream-table.js";
import { limits } from "../limits.js";
import type { Account } from "../memory/account.js";
import { sweepMs } from "../memory/budget.js";
import type { Stream } from "./stream.js";

interface BackpressureHost {
  readonly link: Link;
  readonly account: Account;
  readonly streams: StreamTable<Stream>;
  reset(stream: Stream, code: number): void;
  evict(reason: string): void;
}

const stalledReason = "the server holds too many bytes, and this connection lets none go";

/** Keeps one HTTP/2 connection within the memory budget: it shrinks windows, then pauses the socket, then evicts. */
export class Backpressure {
  /** Whether bytes that have been read still wait to be parsed. */
  isBehind = false;
  readonly #host: BackpressureHost;
  #sentBytes = 0;
  #stalledSweeps = 0;

  constructor(host: BackpressureHost) {
    this.#host = host;
    host.account.onReview = (isSweep) => {
      if (isSweep) this.#sweep();
      this.update();
    };
  }

  /** Whether a request that cannot be read at once must be refused. */
  get isOverrun(): boolean {
    const { account } = this.#host;
    return account.budget.isOverrun && account.isOverShare();
  }

  /** Tells the budget what is unsent, and pauses or resumes reading. */
  update(): void {
    const { link, account } = this.#host;
    const { budget } = account;
    const { framedBytes, sender, window } = link;
    account.setResponseBytes(sender.heldBytes + framedBytes);
    if (budget.isAboveHighWatermark && account.isOverShare()) this.#setStreamWindow(limits.narrowWindowBytes);
    // Until the client has seen the smaller window, only pausing the socket stops it. A connection with queued
    // responses must still be read, since sending them needs its WINDOW_UPDATE.
    account.isPaused =
      window.isShrinking &&
      budget.requestBytes > budget.limit &&
      account.hasWaitingBodies &&
      account.reservations === 0 &&
      sender.queuedBytes === 0;
    // Flow control does not cover heads and acknowledgements, so a client that reads nothing could pile them up.
    link.setPaused(this.isBehind || account.isPaused || framedBytes > limits.unsentFrameBytes);
  }

  #setStreamWindow(bytes: number): void {
    const { link, streams } = this.#host;
    if (link.window.streamBytes === bytes) return;
    link.window.setStreamBytes(bytes);
    link.wake();
    for (const { inflow } of streams.all()) inflow.settle();
  }

  #sweep(): void {
    const { link, account } = this.#host;
    const { sentBytes } = link.sender;
    if (account.budget.isBelowLowWatermark) this.#setStreamWindow(link.window.fullStreamBytes);
    const blocksOthers = account.budget.isContended && account.holdsTooManyResponses;
    if (!blocksOthers || sentBytes - this.#sentBytes >= limits.leastProgressBytes) {
      this.#sentBytes = sentBytes;
      this.#stalledSweeps = 0;
      return;
    }
    // The kernel takes more only when much of its buffer is free, so a slow reader shows no progress for a long time.
    const limitMs = link.isSocketFull ? limits.stalledMs / 2 : limits.evictAfterMs;
    if (++this.#stalledSweeps * sweepMs >= limitMs) this.#dropResponses();
  }

  /** The connection stays open if it has calls that are not part of the stall. */
  #dropResponses(): void {
    const host = this.#host;
    const streams = host.streams.all();
    this.#stalledSweeps = 0;
    if (host.link.isSocketFull || streams.every((stream) => stream.outflow.queuedBytes > 0 || stream.waitsForRoom)) {
      host.evict(stalledReason);
      return;
    }
    host.account.logEviction(stalledReason);
    for (const stream of streams) if (stream.outflow.queuedBytes > 0) host.reset(stream, ErrorCode.EnhanceYourCalm);
  }
}
