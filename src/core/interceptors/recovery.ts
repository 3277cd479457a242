import type { Call } from "../call/call.js";
import type { Interceptor } from "../call/interceptor.js";
import { is } from "../errors/chain.js";
import { messageOf } from "../errors/inspect.js";
import { isUnexpected } from "../errors/status-error.js";
import { publicStatusOf } from "../errors/traits.js";
import { adopt } from "../errors/wrap.js";

/** Gives the error that the caller gets for an unexpected throw, or nothing to leave it `Internal`. */
export type RecoveryHandler = (thrown: unknown, call: Call) => Error | undefined | Promise<Error | undefined>;

/** Lets `handler` choose the status of each throw that has none. Logs and reports still show what was thrown. */
export function recovery(handler: RecoveryHandler): Interceptor {
  if (typeof handler !== "function") throw new TypeError(`recovery() takes a function, not ${typeof handler}`);
  return (call, next) =>
    next().catch(async (thrown: unknown) => {
      if (!isUnexpected(thrown)) throw thrown;
      let answer: unknown;
      try {
        answer = await handler(thrown, call);
      } catch (failure) {
        answer = failure;
      }
      if (answer === undefined || is(answer, thrown)) throw answer ?? thrown;
      const status = publicStatusOf(answer);
      if (!status) throw new AggregateError([thrown, answer], `recovery gave no status for: ${messageOf(thrown)}`);
      // The handler may return one shared error for many calls, so the cause goes on a new one.
      const { code, details, severity, fields } = adopt(answer);
      throw adopt(thrown, { code, details, severity, fields }).setPublicStatus(status);
    });
}
