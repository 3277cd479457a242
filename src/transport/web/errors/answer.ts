import { STATUS_CODES } from "node:http";
import { randomId } from "../../../core/call/random-id.js";
import { headerOf, type OutgoingHeaders } from "../../server/exchange.js";
import type { WebCall } from "../web-call.js";
import { debugInfoOf } from "./debug-info.js";
import { describeError } from "./describe.js";
import { errorPage } from "./error-page.js";

/** They describe the body that the error replaces. */
const staleHeaders = ["content-disposition", "content-encoding", "content-range", "etag", "last-modified", "location"];

/** Sends an error: as a page if the client accepts HTML, else as the JSON envelope. Never throws. */
export function answerError(web: WebCall, error: unknown): void {
  if (web.response.state !== "waiting") {
    web.response.abort();
  } else if (web.exchange.closed) {
    web.http.status = 499;
  } else {
    try {
      send(web, error);
    } catch (err) {
      web.call.log.error({ err }, "could not send the error");
      try {
        // For example, the details were not JSON. The second attempt uses nothing from the route.
        web.errorHeaders = undefined;
        send(web, err);
      } catch {
        web.reset();
      }
    }
  }
}

function send(web: WebCall, error: unknown): void {
  const { status, code, details, ...described } = describeError(error, web.call);
  const title = STATUS_CODES[status] ?? "Error";
  const message = described.message || title.toLowerCase();
  const debug = web.host.mode === "development" && status >= 500 ? debugInfoOf(error, web) : undefined;
  const headers: OutgoingHeaders = { ...web.errorHeaders };
  for (const name of staleHeaders) delete headers[name];
  headers["cache-control"] = "no-store";
  headers["x-content-type-options"] = "nosniff";

  if (headerOf(web.exchange, "accept")?.includes("text/html")) {
    const nonce = randomId();
    headers["content-type"] = "text/html; charset=UTF-8";
    headers["content-security-policy"] = `default-src 'none'; style-src 'nonce-${nonce}'; frame-ancestors 'none'`;
    const fields = code === "VALIDATION_ERROR" ? details : undefined;
    const page = errorPage({ status, title, message, fields, requestId: web.requestId, nonce, debug });
    web.response.respond(status, headers, page);
  } else {
    headers["content-type"] = "application/json";
    const envelope = { error: { code, message, details, request_id: web.requestId, debug } };
    web.response.respond(status, headers, JSON.stringify(envelope));
  }
}
