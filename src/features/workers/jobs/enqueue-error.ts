import { Code, StatusError } from "cortado/plugin";

/** Redis did not confirm some jobs, which it may or may not have. The code is `Unavailable`. */
export class EnqueueError extends StatusError {
  /** The IDs of all the jobs of the call, in order. */
  readonly ids: readonly string[];
  readonly #retry: () => Promise<string[]>;

  /** @internal */
  constructor(queue: string, ids: readonly string[], retry: () => Promise<string[]>, cause: unknown) {
    super(Code.Unavailable, "the job queue is unavailable", { cause, fields: { queue } });
    this.ids = ids;
    this.#retry = retry;
  }

  /** Sends the same jobs with the same IDs, so those that Redis has are not added twice. Resolves to the IDs. */
  retry(): Promise<string[]> {
    return this.#retry();
  }
}
