import { Code } from "../../core/errors/code.js";
import { codeOf } from "../../core/errors/status-error.js";
import { WebError } from "../../core/errors/web-error.js";
import { bodyText } from "../protocol/common/body-text.js";
import { gunzip } from "../protocol/common/gzip.js";
import type { WebCall } from "./web-call.js";

/** `JSON.parse` takes any depth, but schemas and `JSON.stringify` then overflow the stack. */
const maxDepth = 500;

/** A JSON body's text, read as REST reads it. */
export function jsonText(bytes: Buffer, web: WebCall): string | Promise<string> {
  const encoding = web.http.header("content-encoding")?.toLowerCase() || "identity";
  return encoding === "identity" ? textOf(bytes, web) : inflate(bytes, encoding, web).then((all) => textOf(all, web));
}

function textOf(bytes: Buffer, { http }: WebCall): string {
  try {
    return bodyText(bytes, http.header("content-type"));
  } catch (cause) {
    throw notJson(cause);
  }
}

async function inflate(bytes: Buffer, encoding: string, { body, exchange, http }: WebCall): Promise<Buffer> {
  if (encoding !== "gzip" && encoding !== "x-gzip") {
    http.responseHeaders.set("accept-encoding", "gzip");
    throw new WebError(415, `content-encoding ${JSON.stringify(encoding.slice(0, 40))} is not supported: use gzip`);
  }
  // Middleware may have inflated it already, and left the header. No JSON starts as gzip does.
  if (bytes[0] !== 0x1f) return bytes;
  return gunzip(bytes, body.maxBytes, exchange).catch((error) => {
    throw codeOf(error) === Code.ResourceExhausted ? body.tooLarge() : error;
  });
}

/** Malformed JSON is a 400. */
export function parseJson<T>(text: string): T {
  let value: T;
  try {
    value = JSON.parse(text);
  } catch (cause) {
    throw notJson(cause);
  }
  if (text.length <= 2 * maxDepth || fits(value, maxDepth)) return value;
  throw badBody(new SyntaxError(`the request body is nested deeper than the limit of ${maxDepth} levels`));
}

function fits(value: unknown, levels: number): boolean {
  if (typeof value !== "object" || value === null) return true;
  if (levels === 0) return false;
  for (const inner of Array.isArray(value) ? value : Object.values(value)) if (!fits(inner, levels - 1)) return false;
  return true;
}

export function notJson(cause: unknown): Error {
  return badBody(new SyntaxError(`the request body is not valid JSON: ${(cause as Error).message}`, { cause }));
}

/** Keeps the class that a real `Request` throws, for routes that catch it. Uncaught, `fromHttpError` makes it a 400. */
export function badBody(error: SyntaxError | TypeError): Error {
  return Object.assign(error, { status: 400, expose: true });
}
