import { Code, type Interceptor, refusal, sleep, watch } from "cortado/plugin";

/** Ends a stream when the token that admitted it expires. A web response may become a stream after that, so it is checked again. */
export function endAtExpiry(toleranceSeconds: number): Interceptor {
  return (call, next) => {
    const exp = call.principal?.scheme === "jwt" ? call.principal.claims.exp : undefined;
    if (typeof exp !== "number") return next();
    const ended = new AbortController();
    const expire = async (): Promise<void> => {
      await sleep((exp + toleranceSeconds) * 1000 - Date.now(), ended.signal);
      while (!ended.signal.aborted && !call.streaming) await sleep(recheckMs, ended.signal);
      if (!ended.signal.aborted) call.abort(refusal(Code.Unauthenticated, "the token has expired"));
    };
    void expire();
    call.onAbort(() => ended.abort());
    return watch(call, next(), () => ended.abort());
  };
}

const recheckMs = 250;
