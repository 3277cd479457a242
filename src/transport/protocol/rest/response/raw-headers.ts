// The headers that describe a body. A handler may set them only for a `google.api.HttpBody`, whose bytes are its own.
import type { Call } from "../../../../core/call/call.js";
import type { OutgoingHeaders } from "../../../server/exchange.js";

const names = ["content-type", "content-encoding", "content-length"];

/** Those that the handler has set on `call.http`, if any. */
export function contentHeaders({ http }: Call): OutgoingHeaders | undefined {
  const used = http?.usedHeaders;
  const given = used ? names.filter((name) => used.has(name)) : undefined;
  if (!used || !given?.length) return undefined;
  const headers: OutgoingHeaders = Object.fromEntries(given.map((name) => [name, used.get(name) as string]));
  if (used.has("content-encoding")) headers["content-encoding"] = used.getAll("content-encoding").join(", ");
  if (!/^\d{1,15}$/.test(String(headers["content-length"] ?? 0))) {
    throw new TypeError(`content-length must be a whole number, not ${JSON.stringify(headers["content-length"])}`);
  }
  return headers;
}

export function wrongLength(declared: unknown, bytes: number): Error {
  return new RangeError(`the handler set content-length to ${declared}, but its HttpBody has ${bytes} bytes`);
}
