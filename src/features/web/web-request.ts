import { type Call, currentCall, type HttpCall, type Mode, type WebBody } from "cortado/plugin";
import type { Context } from "hono";

/** What middleware needs of a web request. */
export interface WebRequest {
  readonly call: Call;
  readonly http: HttpCall;
  readonly body: WebBody;
  readonly mode: Mode;
}

/** The web request of a Hono context, for the middleware that `feature` names. */
export function webRequestOf(c: Context, feature: string): WebRequest {
  const call: Call | undefined = c.get("call") ?? currentCall();
  const http = call?.kind === "web" ? call.http : undefined;
  if (!call?.app || !http) throw new Error(`${feature} works only in a web app that app.http() serves`);
  return {
    call,
    http,
    mode: call.app.mode,
    // Made on first use, since most middleware never reads it.
    get body(): WebBody {
      return http.body as WebBody;
    },
  };
}
