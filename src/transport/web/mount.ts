import { fromHttpError } from "./errors/describe.js";
import { isPlaceholder } from "./hono/placeholder.js";
import type { FetchApp } from "./host.js";
import { LightRequest } from "./light/request.js";
import { checkResponse, discard, headersOf, sendResponse } from "./send-response.js";
import type { WebCall } from "./web-call.js";

export type Serve = (web: WebCall) => Promise<void> | void;

export interface Mount {
  /** The template of the route that will probably answer, for interceptors to see. */
  routeOf?(web: WebCall): string | undefined;
  /** Answers a request, or hands one that it has no route for to `pass`. */
  serve(web: WebCall, pass: Serve, isLast: boolean): Promise<void> | void;
}

/** Mounts any app with `fetch`, which gets a real `Request`. Its 404 means that it has no such route. */
export function mountFetch(app: FetchApp): Mount {
  return {
    async serve(web, pass, isLast) {
      const response = await answerOf(app, web);
      if (response.status !== 404) web.http.route ??= "/*";
      else if (!isLast && web.http.route === undefined) {
        discard(response);
        return pass(web);
      }
      const headers = headersOf(response);
      if (!web.takeOver || !isPlaceholder(response)) return sendResponse(web, response, headers);
      // A Hono app behind another object's `fetch` has accepted a WebSocket.
      delete headers["content-type"];
      return web.takeOver(headers);
    },
  };
}

async function answerOf(app: FetchApp, web: WebCall): Promise<Response> {
  const light = LightRequest.of(web);
  const json = { value: () => light.json(), configurable: true, writable: true };
  try {
    // Makes malformed JSON a 400.
    const response = await app.fetch(Object.defineProperty(light.toRequest(), "json", json), { call: web.call });
    checkResponse(response);
    return response;
  } catch (error) {
    throw fromHttpError(error) ?? error;
  }
}
