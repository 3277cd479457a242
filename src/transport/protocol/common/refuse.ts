import type { Exchange, OutgoingHeaders } from "../../server/exchange.js";

/** Answers a request that is not in its protocol at all, so that no client would look for a status in the answer. */
export function refuse(exchange: Exchange, status: number, reason: string, headers: OutgoingHeaders = {}): void {
  exchange.respond(status, { ...headers, "content-type": "text/plain; charset=utf-8" }, `${reason}\n`);
}
