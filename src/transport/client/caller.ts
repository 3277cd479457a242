import { AsyncResource } from "node:async_hooks";
import type { DescMethod } from "@bufbuild/protobuf";
import type { AppContext } from "../../core/call/app-context.js";
import { currentCall } from "../../core/call/call.js";
import { streamsIn, streamsOut } from "../../core/call/operation.js";
import { deliver } from "../../core/call/receiver.js";
import { type Outcome, runCall } from "../../core/call/run-call.js";
import type { MessageInit } from "../../core/codec/codec.js";
import type { ClientError } from "../../core/errors/client-error.js";
import { Code } from "../../core/errors/code.js";
import { sendGrpcLogTo } from "./channel/channels.js";
import type { Link } from "./channel/link.js";
import { ClientCall } from "./client-call.js";
import type { Binding } from "./default-chain.js";
import { metadataFrom } from "./headers.js";
import { followParent, followSignal, inheritContext, isParentsDeadline } from "./inherit.js";
import { Messages } from "./messages.js";
import type { CallOptions } from "./options.js";
import { RequestStream } from "./requests.js";
import { ResponseStream } from "./responses.js";
import { type Errand, send } from "./send.js";

/** Makes the calls to one method. */
export class Caller {
  readonly #link: Link;
  readonly #method: DescMethod;
  readonly #streamsIn: boolean;
  readonly #streamsOut: boolean;
  readonly #messages: Messages;
  /** By app. Calls that are made outside any are under this object itself. */
  readonly #bindings = new WeakMap<AppContext | Caller, Binding>();

  constructor(link: Link, method: DescMethod) {
    this.#link = link;
    this.#method = method;
    this.#streamsIn = streamsIn(method);
    this.#streamsOut = streamsOut(method);
    this.#messages = new Messages(method, link.codecs);
  }

  call(input: unknown, options: CallOptions): Promise<unknown> | ResponseStream {
    if (!this.#streamsOut) return new Promise((succeed, fail) => this.#start(input, options, { succeed, fail }));
    // The call belongs to the code that made it, whoever reads it later.
    const start = AsyncResource.bind((responses: ResponseStream) => {
      const call = this.#start(input, options, responses, responses);
      return () => call.cancel("the caller stopped reading");
    });
    return new ResponseStream(start);
  }

  #start(input: unknown, options: CallOptions, outcome: Outcome, responses?: ResponseStream): ClientCall {
    checkCallOptions(options);
    const link = this.#link;
    const parent = currentCall();
    const app = parent?.operation.app;
    const log = link.options.log ?? parent?.baseLog ?? link.fallbackLog;
    let binding = this.#bindings.get(app ?? this);
    if (!binding) {
      binding = link.bind(this.#method, app);
      this.#bindings.set(app ?? this, binding);
      sendGrpcLogTo(log);
    }
    const { operation, registry, chain } = binding;
    const metadata = metadataFrom(options.metadata);
    const call = new ClientCall({ operation, log, protocol: "grpc", metadata, registry, target: link.target });
    const errand = this.#errand(call, input, options, responses);
    if (parent) inheritContext(call, parent);
    call.addLogFields({ "grpc.target": link.target });

    if (link.closing) call.cancel("the client is closed");
    const leaveParent = parent && !options.detached ? followParent(call, parent) : undefined;
    const leaveSignal = options.signal && followSignal(call, options.signal);
    if (options.timeoutMs !== undefined) call.shortenDeadline(options.timeoutMs);
    link.calls.add(call);

    const end = (tell: () => void): void => {
      call.stopSending?.(undefined);
      link.release(call);
      leaveParent?.();
      leaveSignal?.();
      call.requests?.close().catch((err) => call.log.warn({ err }, "a request stream's clean-up failed"));
      try {
        if (!errand.onHeaders && call.heard) options.onHeaders?.(call.responseHeaders);
        options.onTrailers?.(call.responseTrailers);
        tell();
      } catch (error) {
        outcome.fail(error);
      }
    };
    runCall(call, chain, (done) => deliver(send(call, errand), done), {
      succeed: (response) => end(() => outcome.succeed(responses ? undefined : checked(call, response))),
      fail: (error) => end(() => outcome.fail(isParentsDeadline(call, error) ? asOurDeadline(error) : error)),
    });
    return call;
  }

  #errand(call: ClientCall, input: unknown, options: CallOptions, responses: ResponseStream | undefined): Errand {
    const { transport, options: defaults } = this.#link;
    const messages = this.#messages;
    if (this.#streamsIn) {
      if (!isIterable(input)) throw new TypeError(`${this.#method.localName} takes an iterable of requests`);
      const caller = new AsyncResource("RequestStream");
      call.requests = new RequestStream(input, messages.encode, (work) => caller.runInAsyncScope(work));
    }
    const { onHeaders, waitForReady = defaults.waitForReady ?? false } = options;
    return {
      transport,
      messages,
      waitForReady,
      request: call.requests ?? messages.encode((input === undefined ? {} : input) as MessageInit),
      responses,
      // A unary call's headers wait for its end, so that they are those of its last attempt.
      onHeaders: onHeaders && call.streaming ? () => call.run(() => onHeaders(call.responseHeaders)) : undefined,
    };
  }
}

function checkCallOptions({ timeoutMs, signal }: CallOptions): void {
  if (timeoutMs !== undefined && (typeof timeoutMs !== "number" || Number.isNaN(timeoutMs))) {
    throw new TypeError(`timeoutMs must be a number, not ${typeof timeoutMs === "number" ? "NaN" : typeof timeoutMs}`);
  }
  if (signal !== undefined && typeof signal?.addEventListener !== "function") {
    throw new TypeError("signal must be an AbortSignal");
  }
}

function checked(call: ClientCall, response: unknown): unknown {
  if (typeof response === "object" && response !== null) return response;
  throw new TypeError(`${call.name} has no response: an interceptor must return what next() gave it`);
}

/** Any other `ClientError` that a handler lets through becomes `Internal`. */
function asOurDeadline(error: ClientError): ClientError {
  return error.tell({ code: Code.DeadlineExceeded, message: "deadline exceeded", details: [] });
}

function isIterable(value: unknown): value is AsyncIterable<MessageInit> | Iterable<MessageInit> {
  return typeof value === "object" && value !== null && (Symbol.asyncIterator in value || Symbol.iterator in value);
}
