import { Code } from "../../errors/code.js";
import { StatusError } from "../../errors/status-error.js";

/** A lock was lost during a cycle, or its store could not be asked. */
export class LockError extends StatusError {
  /** `lost` if the hold ended during the cycle, and `unavailable` if the store could not be asked. */
  readonly reason: "lost" | "unavailable";

  constructor(reason: "lost" | "unavailable", key: string, cause: unknown) {
    const lost = reason === "lost";
    const message = lost ? `the lock "${key}" was lost` : `the store of the lock "${key}" is unavailable`;
    super(lost ? Code.Aborted : Code.Unavailable, message, { cause });
    this.reason = reason;
  }
}
