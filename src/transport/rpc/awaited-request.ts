import { AsyncResource } from "node:async_hooks";
import type { Message } from "@bufbuild/protobuf";
import type { Call } from "../../core/call/call.js";
import type { Receiver } from "../../core/call/receiver.js";
import { Code } from "../../core/errors/code.js";
import { refusal } from "../../core/errors/status-error.js";
import { Deadline } from "../../core/time/deadline.js";

/** How long a client may take over a method's one request, when no deadline comes sooner. */
const requestTimeoutMs = 60_000;

/** Limits the wait for a method's one request, and passes it on in the async context that the interceptors set up. */
export class AwaitedRequest extends AsyncResource implements Receiver<Message> {
  readonly #call: Call;
  readonly #next: Receiver<Message>;
  readonly #limit: Deadline | undefined;

  constructor(call: Call, next: Receiver<Message>) {
    super("CortadoRequest");
    this.#call = call;
    this.#next = next;
    if (call.deadlineMs - Date.now() <= requestTimeoutMs) return;
    this.#limit = new Deadline(requestTimeoutMs, this);
    call.onAbort(() => this.#limit?.cancel());
  }

  resolve(request: Message): void {
    this.#limit?.cancel();
    this.runInAsyncScope(this.#next.resolve, this.#next, request);
  }

  reject(error: unknown): void {
    this.#limit?.cancel();
    this.#next.reject(error);
  }

  expire(): void {
    this.#call.abort(refusal(Code.DeadlineExceeded, `the request did not arrive within ${requestTimeoutMs} ms`));
  }
}
