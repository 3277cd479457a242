import { setImmediate as nextTurn } from "node:timers/promises";
import type { Message } from "@bufbuild/protobuf";
import { runHooks } from "../../core/call/hooks.js";
import { ClientError } from "../../core/errors/client-error.js";
import { Code } from "../../core/errors/code.js";
import { refusal } from "../../core/errors/status-error.js";
import type { Stream, StreamEnd, Transport } from "./channel/transport.js";
import type { ClientCall } from "./client-call.js";
import { headersOf, receivedMetadata } from "./headers.js";
import { Inbox } from "./inbox.js";
import type { Messages } from "./messages.js";
import type { RequestStream } from "./requests.js";
import type { ResponseStream } from "./responses.js";

/** What every attempt at one call needs. */
export interface Errand {
  readonly transport: Transport;
  readonly messages: Messages;
  readonly waitForReady: boolean;
  readonly request: Buffer | RequestStream;
  readonly responses: ResponseStream | undefined;
  readonly onHeaders: (() => void) | undefined;
}

/** The innermost step of a client's chain: one attempt. It resolves to the response, if there is only one. */
export function send(call: ClientCall, errand: Errand): Promise<unknown> {
  const { scope } = call;
  const deadlineMs = Math.min(call.deadlineMs, scope.deadlineMs);
  // A busy event loop may not have fired the timer yet.
  if (Date.now() >= deadlineMs) scope.abort(refusal(Code.DeadlineExceeded, "deadline exceeded"));
  return new Promise((resolve, reject) => {
    if (scope.abortReason) throw scope.abortReason;
    new Sending(call, errand, deadlineMs, reject).receive().then(resolve, reject);
  });
}

class Sending {
  readonly #call: ClientCall;
  readonly #errand: Errand;
  readonly #reject: (error: unknown) => void;
  readonly #inbox = new Inbox();
  readonly #stream: Stream;
  #stopped = false;

  constructor(call: ClientCall, errand: Errand, deadlineMs: number, reject: (error: unknown) => void) {
    this.#call = call;
    this.#errand = errand;
    this.#reject = reject;
    const { waitForReady } = errand;
    const shape = { streamsIn: call.requests !== undefined, streamsOut: errand.responses !== undefined };
    const start = { path: call.name, headers: headersOf(call.metadata), deadlineMs, waitForReady, ...shape };
    this.#stream = errand.transport.open(start, {
      headers: (headers) => {
        if (this.#stopped) return;
        call.heard = true;
        call.usedHeaders = receivedMetadata(headers);
        try {
          errand.onHeaders?.();
        } catch (error) {
          this.#failLocally(error);
        }
      },
      message: (bytes) => this.#inbox.push(bytes),
      end: (end) => this.#inbox.finish(end),
    });
    call.reach = "lost";
    call.stopSending = this.#stop;
    call.onAbort(this.#stop);
    this.#inbox.stream = this.#stream;
    this.#inbox.fill();
    this.#sendAll().catch(this.#failLocally);
  }

  async receive(): Promise<unknown> {
    const call = this.#call;
    const { messages, responses } = this.#errand;
    let only: Message | undefined;
    try {
      for (let bytes = await this.#inbox.take(); bytes && !this.#stopped; bytes = await this.#inbox.take()) {
        call.tally?.received();
        if (only)
          throw new ClientError(Code.Unimplemented, "the server sent more than one response", { method: call.name });
        const message = messages.decode(call, bytes);
        if (!responses) only = message;
        else {
          call.committed = true;
          await this.#show(message);
          await responses.put(message);
        }
      }
      if (this.#stopped) return undefined;
      this.#conclude(this.#inbox.end as StreamEnd);
      if (only) await this.#show(only);
      else if (!responses)
        throw new ClientError(Code.Unimplemented, "the server sent no response", { method: call.name });
    } catch (error) {
      this.#stop(error);
    }
    return only;
  }

  #conclude({ code, message, trailers, reach, peer }: StreamEnd): void {
    const call = this.#call;
    call.peer = peer;
    call.reach = call.heard ? "answered" : reach;
    call.usedTrailers = receivedMetadata(trailers);
    if (code !== Code.OK) throw this.#errand.messages.failure(call, code, message);
  }

  async #show(response: Message): Promise<void> {
    try {
      if (this.#call.responseHooks) await runHooks(this.#call.responseHooks, response);
    } catch (error) {
      this.#failLocally(error);
      throw error;
    }
  }

  async #sendAll(): Promise<void> {
    const call = this.#call;
    const { request } = this.#errand;
    if (Buffer.isBuffer(request)) {
      const bytes = call.requestHooks ? await this.#review(request) : request;
      if (this.#over) return;
      call.tally?.sent();
      this.#stream.send(bytes, () => {});
    } else {
      for (let index = 0; !this.#over; index++) {
        const next = await request.at(index);
        if (!next || this.#over) break;
        const bytes = call.requestHooks ? await this.#review(next) : next;
        if (this.#over) break;
        call.tally?.sent();
        await new Promise<void>((sent) => this.#stream.send(bytes, sent));
        // A source that never waits must not hold the event loop.
        if (index % 32 === 31) await nextTurn();
      }
      if (this.#over) return;
    }
    this.#stream.halfClose();
    call.onHalfClose?.();
  }

  /** Hooks get a copy, so what they change touches neither the caller's object nor the next attempt. */
  async #review(bytes: Buffer): Promise<Buffer> {
    const { messages } = this.#errand;
    const request = messages.input.decode(bytes);
    await runHooks(this.#call.requestHooks ?? [], request);
    return messages.encode(request);
  }

  get #over(): boolean {
    return this.#stopped || this.#inbox.end !== undefined;
  }

  readonly #stop = (error: unknown): void => {
    if (this.#stopped) return;
    if (!this.#inbox.end) this.#stream.cancel();
    this.#stopped = true;
    this.#reject(error);
  };

  /** The caller's own code threw. The call is cancelled, so that the server never takes half a stream for a whole one. */
  readonly #failLocally = (error: unknown): void => {
    if (this.#stopped) return;
    this.#call.blameless = true;
    this.#call.committed = true;
    this.#stop(error);
  };
}
