import type { Registry } from "prom-client";
import { Call, type CallInit } from "../../core/call/call.js";
import type { Peer } from "../../core/call/identity.js";
import { ClientError } from "../../core/errors/client-error.js";
import { Code } from "../../core/errors/code.js";
import { messageOf } from "../../core/errors/inspect.js";
import { ownCodeOf } from "../../core/errors/status-error.js";
import type { Delivery } from "./connection/exchange.js";
import type { RequestStream } from "./requests.js";

/** A whole call, or one attempt at it. Whatever aborts it, the caller gets a `ClientError`. */
class Scope extends Call {
  override abort(cause: Error): void {
    if (this.abortReason || this.ended) return;
    const method = this.name;
    super.abort(
      cause instanceof ClientError ? cause : new ClientError(ownCodeOf(cause), messageOf(cause), { cause, method }),
    );
  }
}

export interface ClientCallInit extends CallInit {
  target: string;
  registry: Registry | undefined;
}

/** An outgoing call. During an attempt of `retry`, its signal and any new deadline are that attempt's. */
export class ClientCall extends Scope {
  declare peer: Peer | undefined;
  readonly target: string;
  readonly registry: Registry | undefined;
  requests: RequestStream | undefined = undefined;
  /** How far the latest attempt got. */
  delivery: Delivery = "unsent";
  /** Whether the latest attempt has had its response headers. */
  hasHeaders = false;
  /** Set when no other attempt may follow, such as once the caller has had a message. */
  committed = false;
  /** Set when the caller caused the failure, so that it does not count against the server. */
  failedByCaller = false;
  /** The current call's deadline, if this one is bound by it. */
  inheritedDeadlineMs = Number.POSITIVE_INFINITY;
  /** The running outgoing calls of the current call, and this one's index among them. */
  siblings: ClientCall[] | undefined = undefined;
  siblingIndex = -1;
  /** Called when an attempt has sent its last request. */
  onHalfClose: (() => void) | undefined = undefined;
  /** Stops the latest attempt, which an interceptor may have left running. */
  stopSending: ((reason: unknown) => void) | undefined = undefined;
  #attempt: Scope | undefined;

  constructor(init: ClientCallInit) {
    super(init);
    this.target = init.target;
    this.registry = init.registry;
  }

  /** The running attempt, or else the call. */
  get scope(): Call {
    return this.#attempt ?? this;
  }

  override get signal(): AbortSignal {
    return this.#attempt?.signal ?? super.signal;
  }

  override get deadline(): Date | undefined {
    return this.#attempt?.deadline ?? super.deadline;
  }

  override shortenDeadline(timeoutMs: number): void {
    if (!this.#attempt) super.shortenDeadline(timeoutMs);
    else if (Date.now() + timeoutMs < this.deadlineMs) this.#attempt.shortenDeadline(timeoutMs);
  }

  override onAbort(listener: (reason: Error) => void): void {
    if (this.#attempt) this.#attempt.onAbort(listener);
    else super.onAbort(listener);
  }

  override abort(reason: Error): void {
    super.abort(reason);
    if (this.abortReason) this.#attempt?.abort(this.abortReason);
  }

  /** Aborts the call because this side has no more use for it. */
  cancel(message: string): void {
    if (this.ended || this.abortReason) return;
    this.failedByCaller = true;
    this.abort(new ClientError(Code.Canceled, message, { method: this.name }));
  }

  /** Runs `work` as one attempt. The metadata and hooks that it adds are gone afterwards, so none is doubled. */
  async attempt(work: () => Promise<unknown>): Promise<unknown> {
    if (this.#attempt) throw new TypeError(`${this.name} passes through retry() twice, which would multiply attempts`);
    if (this.abortReason) throw this.abortReason;
    const entries = [...this.metadata];
    const hooks = { requestHooks: this.requestHooks?.slice(), responseHooks: this.responseHooks?.slice() };
    const attempt = new Scope({ operation: this.operation, log: this.baseLog });
    attempt.traceId = this.traceId;
    this.#attempt = attempt;
    this.delivery = "unsent";
    this.hasHeaders = false;
    this.usedHeaders = undefined;
    this.usedTrailers = undefined;
    try {
      return await work();
    } finally {
      attempt.end();
      this.#attempt = undefined;
      this.onHalfClose = undefined;
      Object.assign(this, hooks);
      for (const [name] of [...this.metadata]) this.metadata.delete(name);
      for (const [name, value] of entries) this.metadata.push(name, value);
    }
  }
}

export function outgoing(call: Call, interceptor: string): ClientCall {
  if (call instanceof ClientCall) return call;
  throw new TypeError(`${interceptor} works on outgoing calls alone: put it in the interceptors of createClient`);
}
