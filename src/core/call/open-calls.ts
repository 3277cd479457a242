import { Code } from "../errors/code.js";
import { refusal } from "../errors/status-error.js";
import { pollUntil } from "../time/wait.js";
import type { Call } from "./call.js";

/** The least time that aborted calls get to unwind their interceptors. */
const unwindMs = 5;

/**
 * The calls in progress, so that shutdown can wait for them. It is an array because a `Set`'s old hash tables keep
 * ended calls alive until a full GC, which more than doubles the cost of a call.
 */
export class OpenCalls<C extends Call = Call> {
  readonly #calls: C[] = [];

  get size(): number {
    return this.#calls.length;
  }

  add(call: C): void {
    call.openIndex = this.#calls.push(call) - 1;
  }

  delete(call: C): void {
    if (call.openIndex === -1) return;
    const last = this.#calls.pop() as C;
    if (last !== call) {
      this.#calls[call.openIndex] = last;
      last.openIndex = call.openIndex;
    }
    call.openIndex = -1;
  }

  list(): C[] {
    return [...this.#calls];
  }

  /** Waits for calls that end by themselves, until `deadlineMs`, and ends the others. Resolves to how many overran. */
  async drain(deadlineMs: number): Promise<number> {
    const finite = (): number => this.#calls.filter((call) => !call.streaming).length;
    await pollUntil(() => finite() === 0, deadlineMs);
    const overran = finite();
    // A connection that is still open may start another call meanwhile.
    const abortAll = (): boolean => {
      for (const call of this.list()) call.abort(refusal(Code.Unavailable, "the server is shutting down"));
      return this.size === 0;
    };
    await pollUntil(abortAll, Math.max(deadlineMs, Date.now() + unwindMs));
    return overran;
  }
}
