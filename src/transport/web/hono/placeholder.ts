import type { Context } from "hono";
import type { StatusCode } from "hono/utils/http-status";

/** Marks a placeholder. Unlike a header, it is not inherited when middleware replaces the response. */
const statusText = "Cortado answers";

/** An error or an upgrade is sent after Hono is done, so middleware sees this empty response. Its headers are kept. */
export function placeholder(c: Context, status: number): Response {
  return new Response(null, { status, statusText, headers: c.newResponse(null, status as StatusCode).headers });
}

export function isPlaceholder(response: Response): boolean {
  return response.statusText === statusText && response.body === null;
}
