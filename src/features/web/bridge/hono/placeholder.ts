import type { Context } from "hono";
import type { StatusCode } from "hono/utils/http-status";

/**
 * The mark is the status text. Hono keeps it when middleware adds a header, and drops it when middleware makes a
 * response of its own, which inherits every header.
 */
const statusText = "Cortado answers";

/**
 * Some answers are ours to write once Hono is done: an error, which interceptors may still change, and an upgrade.
 * Until then middleware sees an empty response with the right status, and the headers that it adds are kept.
 */
export function placeholder(c: Context, status: number): Response {
  return new Response(null, { status, statusText, headers: c.newResponse(null, status as StatusCode).headers });
}

export function isPlaceholder(response: Response): boolean {
  return response.statusText === statusText && response.body === null;
}
