import { createReadStream, type Stats } from "node:fs";
import type { Context } from "hono";

/** Responds with a file, honouring `Range` and conditional requests. */
export function fileResponse(c: Context, path: string, { size, mtime }: Stats, own: Record<string, string>): Response {
  const etag = `"${size.toString(36)}-${mtime.getTime().toString(36)}"`;
  const lastModified = mtime.toUTCString();
  const headers = { ...own, etag, "last-modified": lastModified, "accept-ranges": "bytes" };
  // Compression weakens the tag, so a client may send it back behind `W/`.
  const isCurrent = c.req.header("if-none-match")?.includes(etag) ?? c.req.header("if-modified-since") === lastModified;
  if (isCurrent) return new Response(null, { status: 304, headers });

  const isSameFile = [etag, lastModified, undefined].includes(c.req.header("if-range"));
  const range = isSameFile ? rangeOf(c.req.header("range"), size) : undefined;
  if (range && range.start > range.end) {
    return new Response(null, { status: 416, headers: { "content-range": `bytes */${size}` } });
  }
  const { start, end } = range ?? { start: 0, end: size - 1 };
  // A generator opens the file only once the body is read, which for HEAD is never.
  async function* content(): AsyncGenerator<Buffer> {
    if (size > 0) yield* createReadStream(path, { start, end });
  }
  const part = range && { "content-range": `bytes ${start}-${end}/${size}` };
  const all = { ...headers, ...part, "content-length": String(end - start + 1) };
  return new Response(ReadableStream.from(content()), { status: range ? 206 : 200, headers: all });
}

/** One range of bytes, with `start` past `end` if the file has none of them. Anything else is ignored, as HTTP allows. */
export function rangeOf(header: string | undefined, size: number): { start: number; end: number } | undefined {
  const [, from, to] = /^bytes=(\d*)-(\d*)$/.exec(header ?? "") ?? [];
  if (!from) return to ? { start: Math.max(0, size - Number(to)), end: size - 1 } : undefined;
  if (to && Number(to) < Number(from)) return undefined;
  return { start: Number(from), end: to ? Math.min(Number(to), size - 1) : size - 1 };
}
