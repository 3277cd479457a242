import { setImmediate as nextTurn } from "node:timers/promises";
import { runHooks } from "../../core/call/hooks.js";
import { compressedFlag, frameHeaderBytes, makeFrame } from "../protocol/common/frames.js";
import { type GzipOwner, gzip } from "../protocol/common/gzip.js";
import type { ChannelCall } from "./channel/channel-call.js";
import type { ClientCall } from "./client-call.js";
import type { Messages } from "./messages.js";
import type { RequestStream } from "./requests.js";

/** A source that never waits must not hold the event loop. */
const messagesPerTurn = 128;

/** Sends the requests of one attempt, where that takes waiting: for a stream, a hook or compression. */
export class RequestSender implements GzipOwner {
  closed = false;
  readonly peer: object;
  readonly #call: ClientCall;
  readonly #messages: Messages;
  readonly #stream: ChannelCall;
  #wake: (() => void) | undefined;

  /** Calls with the same `peer` count as one owner in the fair queue for compression. */
  constructor(call: ClientCall, messages: Messages, stream: ChannelCall, peer: object) {
    this.peer = peer;
    this.#call = call;
    this.#messages = messages;
    this.#stream = stream;
  }

  async send(request: Buffer | RequestStream): Promise<void> {
    try {
      const only = Buffer.isBuffer(request) ? await this.#prepare(request) : await this.#sendEach(request);
      if (this.closed) return;
      if (only) this.#call.tally?.sent();
      this.#stream.end(only);
      this.#call.onHalfClose?.();
    } catch (error) {
      // Once the server has sent its status, a failure to send is ignored.
      if (!this.closed) throw error;
    }
  }

  onDrain(): void {
    this.#wake?.();
  }

  stop(): void {
    this.closed = true;
    this.#wake?.();
  }

  async #sendEach(requests: RequestStream): Promise<undefined> {
    for (let index = 0; !this.closed; index++) {
      const next = await requests.at(index);
      if (!next || this.closed) return;
      const frame = this.#call.requestHooks || !this.#messages.sendsAsIs(next) ? await this.#prepare(next) : next;
      if (this.closed) return;
      this.#call.tally?.sent();
      if (!this.#stream.write(frame)) {
        await new Promise<void>((wake) => {
          this.#wake = wake;
        });
      } else if (index % messagesPerTurn === messagesPerTurn - 1) await nextTurn();
    }
  }

  async #prepare(encoded: Buffer): Promise<Buffer> {
    const messages = this.#messages;
    const { requestHooks } = this.#call;
    let frame = encoded;
    if (requestHooks) {
      // Hooks get a copy, so what they change touches neither the caller's object nor the next attempt.
      const request = messages.input.decode(frame.subarray(frameHeaderBytes));
      await runHooks(requestHooks, request);
      frame = messages.encode(request);
    }
    messages.checkSize(this.#call, frame);
    return messages.isGzip ? makeFrame(compressedFlag, await gzip(frame.subarray(frameHeaderBytes), this)) : frame;
  }
}
