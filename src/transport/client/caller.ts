import { AsyncResource } from "node:async_hooks";
import type { DescMethod } from "@bufbuild/protobuf";
import type { AppContext } from "../../core/call/app-context.js";
import { currentCall } from "../../core/call/call.js";
import { isIterable } from "../../core/call/iterable.js";
import { streamsIn, streamsOut } from "../../core/call/operation.js";
import { type Outcome, runCall } from "../../core/call/run-call.js";
import type { MessageInit } from "../../core/codec/codec.js";
import type { ClientError } from "../../core/errors/client-error.js";
import { Code } from "../../core/errors/code.js";
import { checkKeys } from "../../core/settings/check-keys.js";
import { type AttemptOptions, startAttempt } from "./attempt.js";
import { ClientCall } from "./client-call.js";
import type { ClientContext } from "./client-context.js";
import type { MethodConfig } from "./config/service-config.js";
import type { Binding } from "./default-chain.js";
import { followParent, followSignal, inheritContext, inheritTrace, isParentsDeadline, leaveParent } from "./inherit.js";
import { Messages } from "./messages.js";
import { metadataFrom } from "./metadata.js";
import type { CallOptions } from "./options.js";
import { RequestStream } from "./requests.js";
import { ResponseStream } from "./responses.js";

const noOptions: CallOptions = {};
const optionNames = ["metadata", "signal", "timeoutMs", "detached", "waitForReady", "onHeaders", "onTrailers"] as const;
const optionCheck = {
  throws: "never",
  hints: { timeout: "timeoutMs", deadline: "timeoutMs", headers: "metadata" },
} as const;

/** Makes the calls to one method. */
export class Caller {
  readonly #context: ClientContext;
  readonly #method: DescMethod;
  readonly #streamsIn: boolean;
  readonly #streamsOut: boolean;
  readonly #config: MethodConfig;
  readonly #messages: Messages;
  /** By app. Calls that are made outside any are under this object itself. */
  readonly #bindings = new WeakMap<AppContext | Caller, Binding>();

  constructor(context: ClientContext, method: DescMethod) {
    this.#context = context;
    this.#method = method;
    this.#streamsIn = streamsIn(method);
    this.#streamsOut = streamsOut(method);
    const { settings } = context.channel.config;
    this.#config = settings.methodConfig(method);
    this.#messages = new Messages(method, context.codecs, {
      maxSendBytes: Math.min(settings.maxSendBytes, this.#config.maxSendBytes ?? Number.POSITIVE_INFINITY),
      maxReceiveBytes: Math.min(settings.maxReceiveBytes, this.#config.maxReceiveBytes ?? Number.POSITIVE_INFINITY),
      isGzip: settings.gzip,
    });
  }

  call(input: unknown, options: CallOptions = noOptions): Promise<unknown> | ResponseStream {
    if (!this.#streamsOut) return new Promise((succeed, fail) => this.#start(input, options, { succeed, fail }));
    // The call belongs to the code that made it, whoever reads it later. On Node 20, `bind` costs more than a call.
    const context = new AsyncResource("ResponseStream");
    return new ResponseStream((responses) => {
      const call = context.runInAsyncScope(() => this.#start(input, options, responses, responses));
      return () => call.cancel("the caller stopped reading");
    });
  }

  #start(input: unknown, options: CallOptions, outcome: Outcome, responses?: ResponseStream): ClientCall {
    if (options !== noOptions) checkCallOptions(options);
    const context = this.#context;
    const parent = currentCall();
    const app = parent?.operation.app;
    const log = context.options.log ?? parent?.baseLog ?? context.fallbackLog;
    let binding = this.#bindings.get(app ?? this);
    if (!binding) {
      binding = context.bind(this.#method, app);
      this.#bindings.set(app ?? this, binding);
      if (app) context.usedBy(app, parent?.baseLog);
    }
    const { operation, registry, chain } = binding;
    const metadata = metadataFrom(options.metadata);
    const call = new ClientCall({ operation, log, protocol: "grpc", metadata, registry, target: context.target });
    const attempt = this.#attemptOptions(call, input, options, responses);
    if (parent) inheritContext(call, parent);
    inheritTrace(call);
    call.logFields = call.logFields ? { ...call.logFields, ...context.logFields } : context.logFields;

    if (context.closing) call.cancel("the client is closed");
    if (parent && !options.detached) followParent(call, parent);
    const leaveSignal = options.signal && followSignal(call, options.signal);
    if (options.timeoutMs !== undefined) call.shortenDeadline(options.timeoutMs);
    if (this.#config.timeoutMs !== undefined) call.shortenDeadline(this.#config.timeoutMs);
    context.calls.add(call);

    const end = (settle: () => void): void => {
      call.stopSending?.(undefined);
      // The stack of an error that the caller keeps would keep the request too.
      call.stopSending = attempt.request = undefined;
      context.release(call);
      leaveParent(call);
      leaveSignal?.();
      call.requests?.close().catch((err) => call.log.warn({ err }, "a request stream's clean-up failed"));
      try {
        if (!attempt.onHeaders && call.hasHeaders) options.onHeaders?.(call.responseHeaders);
        options.onTrailers?.(call.responseTrailers);
        settle();
      } catch (error) {
        outcome.fail(error);
      }
    };
    runCall(call, chain, (done) => startAttempt(call, attempt, done), {
      succeed: (response) => end(() => outcome.succeed(responses ? undefined : checked(call, response))),
      fail: (error) => end(() => outcome.fail(isParentsDeadline(call, error) ? asOurDeadline(error) : error)),
    });
    return call;
  }

  #attemptOptions(
    call: ClientCall,
    input: unknown,
    options: CallOptions,
    responses: ResponseStream | undefined,
  ): AttemptOptions {
    const { channel, options: defaults } = this.#context;
    const messages = this.#messages;
    if (this.#streamsIn) {
      if (!isIterable<MessageInit>(input))
        throw new TypeError(`${this.#method.localName} takes an iterable of requests`);
      const caller = new AsyncResource("RequestStream");
      call.requests = new RequestStream(input, messages.encode, (work) => caller.runInAsyncScope(work));
    }
    const { onHeaders, waitForReady = this.#config.waitForReady ?? defaults.waitForReady ?? false } = options;
    return {
      channel,
      messages,
      waitForReady,
      request: call.requests ?? messages.encode((input === undefined ? {} : input) as MessageInit),
      responses,
      // A unary call's headers wait for its end, so that they are those of its last attempt.
      onHeaders: onHeaders && call.streaming ? () => call.run(() => onHeaders(call.responseHeaders)) : undefined,
    };
  }
}

function checkCallOptions(options: CallOptions): void {
  const { timeoutMs, signal } = options;
  checkKeys(options, optionNames, optionCheck);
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
  return error.setPublicStatus({ code: Code.DeadlineExceeded, message: "deadline exceeded", details: [] });
}
