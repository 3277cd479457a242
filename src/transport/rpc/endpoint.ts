import { create, type DescMethod, type Message } from "@bufbuild/protobuf";
import type { Call } from "../../core/call/call.js";
import { runHooks } from "../../core/call/hooks.js";
import type { Interceptor } from "../../core/call/interceptor.js";
import { isIterable } from "../../core/call/iterable.js";
import type { OpenCalls } from "../../core/call/open-calls.js";
import { type Operation, streamsIn, streamsOut } from "../../core/call/operation.js";
import { deliver, Mapped, type Receiver } from "../../core/call/receiver.js";
import { runCall } from "../../core/call/run-call.js";
import type { Codecs, MessageInit } from "../../core/codec/codec.js";
import { Code } from "../../core/errors/code.js";
import { StatusError, statusOf } from "../../core/errors/status-error.js";
import type { Logger } from "../../core/log/logger.js";
import type { Chains } from "../../core/plugin/chains.js";
import { type Handler, handlerOf, type Service } from "../../core/plugin/service.js";
import { AwaitedRequest } from "./awaited-request.js";
import type { DecodeBudget } from "./decode-budget.js";
import { requiredCheck } from "./required-fields.js";
import { requestStream, sendAll } from "./streams.js";
import type { Wire } from "./wire.js";

/** What every method of an app shares. */
export interface EndpointHost {
  readonly log: Logger;
  readonly codecs: Codecs;
  readonly openCalls: OpenCalls;
  readonly maxReceiveBytes: number;
  readonly maxSendBytes: number;
  readonly decodeBudget: DecodeBudget;
  readonly chains: Chains;
}

/** One method with its handler and its chain, ready to be served in any protocol. */
export class Endpoint {
  readonly method: DescMethod;
  readonly operation: Operation;
  readonly host: EndpointHost;
  readonly log: Logger;
  readonly budget: DecodeBudget;
  readonly streamsIn: boolean;
  readonly streamsOut: boolean;
  readonly #handler: Handler | undefined;
  readonly #chain: Interceptor;
  /** With no interceptor that could replace the response, encoding it needs no link of its own. */
  readonly #repliesInWork: boolean;
  readonly #checkRequired: ((request: Message) => void) | undefined;

  constructor(service: Service, method: DescMethod, host: EndpointHost) {
    const kind = method.methodKind;
    const name = `/${service.desc.typeName}/${method.name}`;
    this.method = method;
    this.operation = { kind: "rpc", name, method, streaming: kind !== "unary", probe: service.probe === true };
    this.host = host;
    this.log = host.log;
    this.budget = host.decodeBudget;
    this.streamsIn = streamsIn(method);
    this.streamsOut = streamsOut(method);
    const handler = findHandler(service, method, host.log);
    this.#handler = handler && kind === "unary" ? wrapped(handler, this.operation, host.chains) : handler;
    this.#checkRequired = requiredCheck(method.input);
    // A response is encoded inside the outer interceptors, so one that cannot be sent is logged and counted as failed.
    const { chain, hasInner } = host.chains.compose(this.operation, {
      answer: this.#answer,
      beforeInner: this.#answer,
    });
    this.#chain = chain;
    this.#repliesInWork = !this.streamsOut && !hasInner;
  }

  /** Runs a call to its end. Nothing is read from the wire until every interceptor has let the call in. */
  serve(call: Call, wire: Wire): void {
    call.wire = wire;
    call.source = this;
    this.host.openCalls.add(call);
    runCall(call, this.#chain, (done) => this.#invoke(call, wire, done), {
      succeed: () => this.#finish(call, wire, false, undefined),
      fail: (error) => this.#finish(call, wire, true, error),
    });
  }

  /** Reads ahead for `call.request()`. */
  firstRequest(call: Call): Promise<Message | undefined> {
    const wire = call.wire as Wire;
    return new Promise((resolve, reject) => {
      if (call.ended) throw new Error("call.request() came after the call had ended");
      call.onAbort(reject);
      if (call.abortReason) return;
      if (this.streamsIn) wire.receiveNext().then(resolve, reject);
      else wire.receiveOnly(new AwaitedRequest(call, { resolve, reject }));
    });
  }

  #invoke(call: Call, wire: Wire, done: Receiver<unknown>): void {
    if (!this.#handler) throw new StatusError(Code.Unimplemented, `method ${this.method.name} is not implemented`);
    const result = this.#repliesInWork
      ? new Mapped((response) => call.abortReason ?? this.#reply(call, response), done)
      : done;
    let readAhead = call.firstRequest;
    call.source = alreadyRead;
    if (this.streamsIn) {
      const next = async (): Promise<Message | undefined> => {
        const reading = readAhead ?? wire.receiveNext();
        readAhead = undefined;
        const request = await reading;
        if (request) await this.#received(call, request);
        return request;
      };
      deliver(this.#handle(call, wire, requestStream(call, next)), result);
    } else {
      const handling = new Mapped((request: Message) => this.#handleOne(call, wire, request), result);
      if (readAhead) deliver(readAhead as Promise<Message>, handling);
      else wire.receiveOnly(new AwaitedRequest(call, handling));
    }
  }

  #received(call: Call, request: Message): Promise<void> | undefined {
    call.tally?.received();
    this.#checkRequired?.(request);
    return call.requestHooks && runHooks(call.requestHooks, request);
  }

  #handleOne(call: Call, wire: Wire, request: Message): unknown {
    const pending = this.#received(call, request);
    return pending ? pending.then(() => this.#handle(call, wire, request)) : this.#handle(call, wire, request);
  }

  #handle(call: Call, wire: Wire, input: unknown): unknown {
    if (call.abortReason) throw call.abortReason;
    const result = this.#handler?.(input, call);
    this.budget.holdFor(call, result);
    return this.streamsOut ? this.#sendAll(call, wire, result) : result;
  }

  #sendAll(call: Call, wire: Wire, responses: unknown): Promise<undefined> {
    call.response = true;
    return sendAll(call, responses, (response) => this.#emit(call, wire, response));
  }

  /** Sends what the interceptors further in have returned, unless it has been sent already. */
  readonly #answer: Interceptor = (call, next) =>
    next().then((result) => {
      const isObject = typeof result === "object" && result !== null;
      // An observing interceptor may return anything, such as the array of `Promise.all([next(), audit()])`.
      if (call.response !== undefined && (!isObject || Array.isArray(result) || result === call.response))
        return result;
      if (!this.streamsOut) return this.#reply(call, result);
      if (isIterable(result)) return this.#sendAll(call, call.wire as Wire, result);
      return isObject && call.response === undefined ? this.#sendAll(call, call.wire as Wire, [result]) : undefined;
    });

  #reply(call: Call, response: unknown): unknown {
    const pending = this.#emit(call, call.wire as Wire, response);
    return pending ? pending.then(() => this.#replied(call, response)) : this.#replied(call, response);
  }

  #replied(call: Call, response: unknown): unknown {
    if (call.response === undefined) call.tally?.sent();
    call.response = response;
    return response;
  }

  #emit(call: Call, wire: Wire, response: unknown): Promise<void> | undefined {
    if (typeof response !== "object" || response === null) {
      const hint = "a handler returns a message, and an interceptor returns what next() gave it";
      throw new TypeError(`the response of ${call.name} is ${response === null ? null : typeof response}: ${hint}`);
    }
    if (!call.responseHooks) return this.#write(call, wire, response as MessageInit);
    // A copy, so that a hook which clears a field does not change what the handler may keep.
    const given = create(this.method.output, response as MessageInit);
    const message = given === response ? Object.assign(Object.create(Object.getPrototypeOf(given)), given) : given;
    const pending = runHooks(call.responseHooks, message);
    return pending ? pending.then(() => this.#write(call, wire, message)) : this.#write(call, wire, message);
  }

  #write(call: Call, wire: Wire, response: MessageInit): Promise<void> | undefined {
    if (!this.streamsOut) return wire.reply(response);
    const pending = wire.send(response);
    call.tally?.sent();
    return pending;
  }

  #finish(call: Call, wire: Wire, failed: boolean, error: unknown): void {
    this.host.openCalls.delete(call);
    this.budget.release(call);
    // The call lives until a slow client has read the encoded bytes, and only those count in the memory budget.
    if (call.response !== undefined) call.response = true;
    try {
      wire.finish(failed ? statusOf(error, call.traceId) : undefined);
    } catch (err) {
      call.log.error({ err }, "could not send the call's status");
      // Such as a detail that does not fit its type. The second status holds nothing of the handler's.
      try {
        wire.finish(statusOf(err, call.traceId));
      } catch {
        wire.reset();
      }
    }
  }
}

/** Keeping every request for a later `call.request()` would hold its memory for as long as the call lives. */
const alreadyRead: Call["source"] = {
  firstRequest: () => Promise.reject(new Error("call.request() must be called before next()")),
};

function wrapped(handler: Handler, operation: Operation, { wrappers }: Chains): Handler {
  return wrappers.reduceRight((inner: Handler, choose): Handler => {
    const wrapper = choose(operation);
    return wrapper ? (request, call) => wrapper(request as Message, call, async () => inner(request, call)) : inner;
  }, handler);
}

function findHandler(service: Service, method: DescMethod, log: Logger): Handler | undefined {
  const handler = handlerOf(service, method);
  // The compiler catches this, but plain JavaScript and `cortado dev` run without it.
  if (!handler && !service.partial) {
    log.warn(`${service.desc.typeName} has no handler "${method.localName}", so that method answers Unimplemented`);
  }
  return handler;
}
