import type { Interceptor } from "../../../core/call/interceptor.js";
import { watch } from "../../../core/call/watch.js";
import { Code } from "../../../core/errors/code.js";
import { refusal } from "../../../core/errors/status-error.js";
import { Timer } from "../../../core/time/timer.js";

/** Ends a stream when the token that admitted it expires. A web response may become a stream after that, so it is checked again. */
export function endAtExpiry(toleranceSeconds: number): Interceptor {
  return (call, next) => {
    const exp = call.principal?.scheme === "jwt" ? call.principal.claims.exp : undefined;
    if (typeof exp !== "number") return next();
    const check = (): void => {
      if (call.streaming) call.abort(refusal(Code.Unauthenticated, "the token has expired"));
      else if (!call.ended) timer = new Timer(recheckMs, check);
    };
    let timer = new Timer((exp + toleranceSeconds) * 1000 - Date.now(), check);
    call.onAbort(() => timer.cancel());
    return watch(call, next(), () => timer.cancel());
  };
}

const recheckMs = 250;
