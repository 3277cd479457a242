import { AsyncResource } from "node:async_hooks";
import type { Message } from "@bufbuild/protobuf";
import { runHooks } from "../../core/call/hooks.js";
import { Metadata } from "../../core/call/metadata.js";
import type { Receiver } from "../../core/call/receiver.js";
import { ClientError } from "../../core/errors/client-error.js";
import { Code } from "../../core/errors/code.js";
import { refusal } from "../../core/errors/status-error.js";
import type { Channel } from "./channel/channel.js";
import { ChannelCall } from "./channel/channel-call.js";
import type { ClientCall } from "./client-call.js";
import type { ResponseListener, StreamEnd } from "./connection/exchange.js";
import { Inbox } from "./inbox.js";
import type { Messages } from "./messages.js";
import { RequestSender } from "./request-sender.js";
import type { RequestStream } from "./requests.js";
import type { ResponseSource, ResponseStream } from "./responses.js";

/** The read-ahead limit. Past it, the server's window stays closed until the reader catches up. */
const readAheadBytes = 64 * 1024;

/** What every attempt at one call needs. */
export interface AttemptOptions {
  readonly channel: Channel;
  readonly messages: Messages;
  readonly waitForReady: boolean;
  /** The one request, as a frame, or the stream of them, until the call has ended. */
  request: Buffer | RequestStream | undefined;
  readonly responses: ResponseStream | undefined;
  readonly onHeaders: (() => void) | undefined;
}

/** The innermost step of a client's chain. It gives `done` the response, if there is only one. */
export function startAttempt(call: ClientCall, options: AttemptOptions, done: Receiver<unknown>): void {
  const { scope } = call;
  const deadlineMs = Math.min(call.deadlineMs, scope.deadlineMs);
  // A busy event loop may not have fired the timer yet.
  if (Date.now() >= deadlineMs) scope.abort(refusal(Code.DeadlineExceeded, "deadline exceeded"));
  if (scope.abortReason) done.reject(scope.abortReason);
  else if (options.request) new Attempt(call, options, deadlineMs, done).start(options.request);
  else done.reject(new TypeError(`${call.name} has ended: an interceptor called next() after it had returned`));
}

/** Sends a call once, and turns what comes back into its response or its failure. It makes no promise of its own. */
class Attempt implements ResponseListener, ResponseSource {
  readonly #call: ClientCall;
  readonly #options: AttemptOptions;
  readonly #done: Receiver<unknown>;
  readonly #stream: ChannelCall;
  readonly #inbox: Inbox;
  /** Responses come from a socket, and their hooks belong in the async context that the interceptors set up. */
  readonly #context: AsyncResource | undefined;
  #sender: RequestSender | undefined;
  #only: Message | undefined;
  #end: StreamEnd | undefined;
  /** Whether a message is being inflated, or is with a hook. */
  #isBusy = false;
  #isThrottled = false;
  #isStopped = false;

  constructor(call: ClientCall, options: AttemptOptions, deadlineMs: number, done: Receiver<unknown>) {
    const { channel, messages, waitForReady } = options;
    // A copy, since a retry changes the metadata while an attempt that it has given up may still be waiting.
    const head = { path: call.name, metadata: call.metadata.pairs.slice(), deadlineMs, isGzip: messages.isGzip };
    this.#call = call;
    this.#options = options;
    this.#done = done;
    this.#stream = new ChannelCall(channel, head, waitForReady, this);
    this.#inbox = new Inbox(call, messages, channel);
    this.#context = call.responseHooks && new AsyncResource("CortadoResponse");
  }

  get isBacklogged(): boolean {
    this.#isThrottled ||= this.#inbox.heldBytes >= readAheadBytes && (this.#isBusy || this.#isAhead);
    return this.#isThrottled;
  }

  start(request: Buffer | RequestStream): void {
    const call = this.#call;
    const { responses, messages } = this.#options;
    if (responses) responses.source = this;
    call.delivery = "lost";
    call.stopSending = this.#stop;
    call.onAbort(this.#stop);
    this.#stream.start();
    if (this.#isStopped) return;
    if (Buffer.isBuffer(request) && !call.requestHooks && messages.sendsAsIs(request)) {
      call.tally?.sent();
      this.#stream.end(request);
      call.onHalfClose?.();
    } else {
      this.#sender = new RequestSender(call, messages, this.#stream, this.#options.channel);
      this.#sender.send(request).catch((error) => this.#failLocally(error));
    }
  }

  onHeaders(metadata: string[], encoding: string | undefined): void {
    this.#call.hasHeaders = true;
    this.#call.usedHeaders = Metadata.received(metadata);
    this.#inbox.encoding = encoding;
    try {
      this.#options.onHeaders?.();
    } catch (error) {
      this.#failLocally(error);
    }
  }

  data(chunk: Buffer): void {
    this.#inbox.add(chunk);
    this.pull();
  }

  onDrain(): void {
    this.#sender?.onDrain();
  }

  onEnd(end: StreamEnd): void {
    this.#end = end;
    this.#sender?.stop();
    this.pull();
  }

  /** Passes on the messages that have come, as far as the caller has room, and then the end. */
  pull(): void {
    try {
      while (!this.#isStopped && !this.#isBusy && !this.#isAhead) {
        const bytes = this.#inbox.take();
        if (bytes instanceof Promise) this.#await(bytes, (inflated) => this.#accept(inflated));
        else if (bytes) this.#accept(bytes);
        else if (this.#end) this.#conclude(this.#end);
        else {
          if (this.#isThrottled) this.#unthrottle();
          return;
        }
      }
    } catch (error) {
      this.#stop(error);
    }
  }

  /** Whether the caller has yet to take the last message. */
  get #isAhead(): boolean {
    return this.#options.responses?.hasMessage === true;
  }

  #unthrottle(): void {
    this.#isThrottled = false;
    this.#stream.readMore();
  }

  #accept(bytes: Buffer): void {
    const call = this.#call;
    const { messages, responses } = this.#options;
    call.tally?.received();
    if (this.#only) throw this.#cardinalityError("more than one response");
    const message = messages.decode(call, bytes);
    if (!responses) {
      this.#only = message;
      return;
    }
    call.committed = true;
    const pending = call.responseHooks && this.#runHooks(message);
    if (pending) this.#await(pending, () => responses.put(message));
    else responses.put(message);
  }

  #conclude({ code, message, trailers, delivery, peer }: StreamEnd): void {
    const call = this.#call;
    const only = this.#only;
    call.peer = peer;
    call.delivery = delivery;
    call.usedTrailers = Metadata.received(trailers);
    if (code !== Code.OK) throw this.#options.messages.failure(call, code, message);
    this.#inbox.checkEmpty();
    if (!only && !this.#options.responses) throw this.#cardinalityError("no response");
    const pending = only && call.responseHooks && this.#runHooks(only);
    if (pending) this.#await(pending, () => this.#succeed());
    else this.#succeed();
  }

  #succeed(): void {
    this.#isStopped = true;
    this.#done.resolve(this.#only);
  }

  /** gRPC's status for a wrong number of messages is `Unimplemented`. */
  #cardinalityError(what: string): ClientError {
    return new ClientError(Code.Unimplemented, `the server sent ${what}`, { method: this.#call.name });
  }

  #runHooks(response: Message): Promise<void> | undefined {
    const run = (): Promise<void> | undefined => runHooks(this.#call.responseHooks ?? [], response);
    const fail = (error: unknown): never => {
      this.#failLocally(error);
      throw error;
    };
    try {
      return (this.#context ? this.#context.runInAsyncScope(run) : this.#call.run(run))?.catch(fail);
    } catch (error) {
      return fail(error);
    }
  }

  #await<T>(pending: Promise<T>, then: (value: T) => void): void {
    const resume = (value: T): void => {
      this.#isBusy = false;
      if (!this.#isStopped) then(value);
      this.pull();
    };
    this.#isBusy = true;
    pending.then(resume).catch(this.#stop);
  }

  readonly #stop = (error: unknown): void => {
    if (this.#isStopped) return;
    this.#isStopped = true;
    this.#stream.cancel();
    this.#sender?.stop();
    this.#inbox.close();
    this.#done.reject(error);
  };

  /** The caller's own code threw. The call is cancelled, so that the server never takes half a stream for a whole one. */
  #failLocally(error: unknown): void {
    if (this.#isStopped) return;
    this.#call.failedByCaller = true;
    this.#call.committed = true;
    this.#stop(error);
  }
}
