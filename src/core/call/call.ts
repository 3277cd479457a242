import type { DescMethod, Message } from "@bufbuild/protobuf";
import { Code } from "../errors/code.js";
import { refusal } from "../errors/status-error.js";
import { ambient, type LogFields, type LogLevel } from "../log/context.js";
import type { Logger } from "../log/logger.js";
import { Deadline } from "../time/deadline.js";
import type { AppContext } from "./app-context.js";
import type { HttpCall } from "./http-call.js";
import type { Peer, Principal } from "./identity.js";
import type { Key } from "./key.js";
import { Metadata } from "./metadata.js";
import type { CallKind, Operation } from "./operation.js";

/** How a call travels. `http` is a web route. */
export type Protocol = "grpc" | "grpc-web" | "connect" | "rest" | "http" | "websocket" | "mcp";

/** Sees one message. It may throw to fail the call, and the message waits for a promise that it returns. */
export type MessageHook = (message: Message) => unknown;

/** @internal */
export interface CallInit {
  operation: Operation;
  log: Logger;
  protocol?: Protocol;
  metadata?: Metadata;
  peer?: Peer;
  http?: HttpCall;
}

/** @internal A linked list of the watchers of one result, innermost first. */
export interface Watched {
  readonly result: Promise<unknown>;
  readonly watcher: (failed: boolean, outcome: unknown) => void;
  next: Watched | undefined;
}

/** One RPC in any protocol, one web request, one cycle of a worker or one outgoing call. */
export class Call {
  /** How the call travels. A worker's cycle has none. */
  readonly protocol: Protocol | undefined;
  /** The request metadata, unverified. Verified identity is on `principal` or under a key. */
  readonly metadata: Metadata;
  /** The other end of an incoming call's connection. Behind a proxy that is the proxy: see `clientIp`. */
  readonly peer: Peer | undefined;
  /** The HTTP request that carries an incoming call, in any protocol. */
  readonly http: HttpCall | undefined;
  /** When the call began, in milliseconds since the epoch. */
  readonly startTimeMs: number = Date.now();
  /** The ID that ties this call's log lines, reports and outgoing calls together. */
  traceId = "";
  /** Who is calling, once a guard has verified it. */
  principal: Principal | undefined = undefined;
  /** The tenant that the call acts for, from its credentials, a trusted service, a job or an event. */
  tenant: string | undefined = undefined;
  /** The peer's IP address or, behind a trusted proxy, that of the proxy's client. */
  clientIp: string | undefined;

  /** What all calls to this method, web app or worker share. */
  readonly operation: Operation;
  /** @internal The logger that `log` ties to this call. */
  readonly baseLog: Logger;
  /** The ID of the call's span, if it is traced. */
  spanId: string | undefined = undefined;
  /** What `addLogFields` has added. */
  logFields: LogFields | undefined = undefined;
  /** @internal */
  logLevel: LogLevel | undefined = undefined;
  /** @internal In milliseconds since the epoch; infinite without a deadline. */
  deadlineMs = Number.POSITIVE_INFINITY;
  /** Whether the call has succeeded or failed. */
  ended = false;
  /** @internal Its index in `OpenCalls`. */
  openIndex = -1;
  /** Why the call was aborted, if it was. Reading it is cheaper than making `signal`. */
  abortReason: Error | undefined = undefined;
  /** @internal `responseHeaders`, if anything has used them. */
  usedHeaders: Metadata | undefined = undefined;
  /** @internal `responseTrailers`, if anything has used them. */
  usedTrailers: Metadata | undefined = undefined;
  /** @internal */
  requestHooks: MessageHook[] | undefined = undefined;
  /** @internal */
  responseHooks: MessageHook[] | undefined = undefined;
  /** @internal Message counters for metrics, which are cheaper than message hooks. */
  tally: { received(): void; sent(): void } | undefined = undefined;
  /** @internal The protocol's side of an incoming RPC. */
  wire: { sendHeaders(): void } | undefined = undefined;
  /** @internal Reads an RPC's first request for `request()`. */
  source: { firstRequest(call: Call): Promise<Message | undefined> } | undefined = undefined;
  /** @internal What `request()` has read ahead of the handler. */
  firstRequest: Promise<Message | undefined> | undefined = undefined;
  /** @internal The response that is encoded and ready to send, or `true` once a response stream has begun. */
  response: unknown = undefined;
  /** @internal The transport, which fault injection resets. It is `paced` if the client's speed sets the duration. */
  transport: { reset(): void; readonly paced?: boolean } | undefined = undefined;
  /** @internal The state of `watch`. */
  watched: Watched | undefined = undefined;
  /** Whether it is a stream, which gets no default timeout. A web call becomes one when its response is open-ended. */
  streaming: boolean;

  // Most calls use none of these, and a signal alone costs 6 µs on Node 20.
  #controller: AbortController | undefined;
  #log: Logger | undefined;
  #values: Map<object, unknown> | undefined;
  #abortListeners: ((reason: Error) => void)[] | undefined;
  #timer: Deadline | undefined;
  #deadlineChosen = false;

  /** @internal */
  constructor(init: CallInit) {
    this.operation = init.operation;
    this.streaming = init.operation.streaming;
    this.baseLog = init.log;
    this.protocol = init.protocol;
    this.metadata = init.metadata ?? new Metadata();
    this.peer = init.peer;
    this.http = init.http;
    this.clientIp = init.peer?.ip;
  }

  /** Whether this is an incoming RPC, a web request, a worker's cycle or an outgoing call. */
  get kind(): CallKind {
    return this.operation.kind;
  }

  /** `/shop.v1.Shop/GetOrder` for an RPC, or a worker's name. */
  get name(): string {
    return this.operation.name;
  }

  /** The method's descriptor, on an RPC that comes in or goes out. */
  get method(): DescMethod | undefined {
    return this.operation.method;
  }

  /** Whether the client's speed sets its duration: it is a stream, or its body took many chunks. */
  get clientPaced(): boolean {
    return this.streaming || this.transport?.paced === true;
  }

  /** The app that the call runs in. A client or a supervisor outside any app has none. */
  get app(): AppContext | undefined {
    return this.operation.app;
  }

  /** Aborts when the caller leaves, the deadline passes or shutdown ends the call. Its reason is a `StatusError`. */
  get signal(): AbortSignal {
    if (!this.#controller) {
      this.#controller = new AbortController();
      if (this.abortReason) this.#controller.abort(this.abortReason);
    }
    return this.#controller.signal;
  }

  /** When the call fails with `DeadlineExceeded`, if it has a deadline. */
  get deadline(): Date | undefined {
    return Number.isFinite(this.deadlineMs) ? new Date(this.deadlineMs) : undefined;
  }

  /** Writes lines that carry this call's trace ID and fields. */
  get log(): Logger {
    this.#log ??= this.baseLog.within(this);
    return this.#log;
  }

  /** Sent with the first message, or with the status if there is none. */
  get responseHeaders(): Metadata {
    this.usedHeaders ??= new Metadata();
    return this.usedHeaders;
  }

  /** Sent with the status, as the call ends. */
  get responseTrailers(): Metadata {
    this.usedTrailers ??= new Metadata();
    return this.usedTrailers;
  }

  /** Sends a stream's response headers now, for a client that waits for them before the first message. */
  sendHeaders(): void {
    this.wire?.sendHeaders();
  }

  /**
   * An incoming RPC's request, or the first of its request stream, for an interceptor to see before it calls `next()`. It
   * is not yet validated, and the handler still gets it. Other calls and empty streams give `undefined`.
   */
  request(): Promise<Message | undefined> {
    this.firstRequest ??= this.source?.firstRequest(this) ?? Promise.resolve(undefined);
    return this.firstRequest;
  }

  /** The value that `set` has put on this call under a key, if any. */
  get<T>(key: Key<T>): T | undefined {
    return this.#values?.get(key) as T | undefined;
  }

  /** Keeps a value for the rest of this call, under a key from `createKey`. */
  set<T>(key: Key<T>, value: NoInfer<T>): void {
    this.#values ??= new Map();
    this.#values.set(key, value);
  }

  /** Adds fields to all of this call's later log lines, the access line included. */
  addLogFields(fields: LogFields): void {
    this.logFields = { ...this.logFields, ...fields };
  }

  /** Calls `hook` with each request message, before the handler gets it. */
  onRequest(hook: MessageHook): void {
    this.requestHooks ??= [];
    this.requestHooks.push(hook);
  }

  /** Calls `hook` with each response message, before it is sent. */
  onResponse(hook: MessageHook): void {
    this.responseHooks ??= [];
    this.responseHooks.push(hook);
  }

  /**
   * Aborts the call with `DeadlineExceeded` after `timeoutMs`, unless it was given an earlier deadline. It replaces the
   * default deadline.
   */
  shortenDeadline(timeoutMs: number): void {
    if (!(Date.now() + timeoutMs < (this.#deadlineChosen ? this.deadlineMs : Number.POSITIVE_INFINITY))) return;
    this.#deadlineChosen = true;
    this.#setDeadline(timeoutMs);
  }

  /** @internal Sets, renews or (if infinite) removes the default deadline. Does nothing if the call has an explicit one. */
  setDefaultTimeout(timeoutMs: number): void {
    if (!this.#deadlineChosen) this.#setDeadline(timeoutMs);
  }

  /** Fails the call with `reason` at once and aborts its signal. Only the first abort of a running call counts. */
  abort(reason: Error): void {
    if (this.abortReason || this.ended) return;
    this.abortReason = reason;
    this.#timer?.cancel();
    // An abort comes from a socket or a timer, but its listeners belong to this call.
    this.run(() => {
      for (const listener of this.#abortListeners ?? []) listener(reason);
      this.#controller?.abort(reason);
    });
  }

  /** A cheap `signal.addEventListener`. It fires at once on a call that is already aborted. */
  onAbort(listener: (reason: Error) => void): void {
    if (this.abortReason) listener(this.abortReason);
    else if (this.#abortListeners) this.#abortListeners.push(listener);
    else this.#abortListeners = [listener];
  }

  /** @internal Runs `work` with this as the current call. */
  run<T>(work: () => T): T {
    return ambient.run(this, work);
  }

  /** @internal Called by the call's creator. It frees the deadline's timer. */
  end(): void {
    this.ended = true;
    this.#timer?.cancel();
    this.#abortListeners = undefined;
  }

  /** @internal */
  expire(): void {
    this.abort(refusal(Code.DeadlineExceeded, "deadline exceeded"));
  }

  #setDeadline(timeoutMs: number): void {
    if (this.ended || this.abortReason) return;
    const lifted = timeoutMs === Number.POSITIVE_INFINITY;
    // A Date cannot hold a later time.
    this.deadlineMs = lifted ? timeoutMs : Math.min(Date.now() + timeoutMs, 8.64e15);
    this.#timer?.cancel();
    if (timeoutMs <= 0) this.expire();
    else if (!lifted) this.#timer = new Deadline(timeoutMs, this);
  }
}

/** The call that this code runs in, found through the async context. */
export function currentCall(): Call | undefined {
  const context = ambient.getStore();
  return context instanceof Call ? context : undefined;
}

/** Whether a call goes to the built-in health or reflection service. */
export function isProbe(call: Call): boolean {
  return call.operation.probe === true;
}
