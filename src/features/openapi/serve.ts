import { readFile, stat } from "node:fs/promises";
import { extname, join } from "node:path";
import type { PageRequest, PageResponse } from "cortado/plugin";
import { type ApiDocsPage, swaggerUi } from "./swagger-ui.js";

/** Only these types of file are served. */
const assetTypes: Readonly<Record<string, string>> = {
  ".css": "text/css; charset=utf-8",
  ".js": "text/javascript; charset=utf-8",
  ".mjs": "text/javascript; charset=utf-8",
  ".png": "image/png",
  ".svg": "image/svg+xml",
  ".woff2": "font/woff2",
};

/** Names that cannot start with a dot, so that no path climbs out of the folder. */
const plainPath = /^(?:\w[\w.-]*\/)*\w[\w.-]*$/;

/** Answers for `name`, the part of the path below the docs' own. */
export async function pageFile(
  request: PageRequest,
  name: string,
  page: ApiDocsPage = swaggerUi(),
): Promise<PageResponse> {
  const { html, assetsDir } = page;
  const headers = { "cache-control": "no-cache", "x-content-type-options": "nosniff" };
  if (name === "" || name === "index.html") {
    return { headers: { ...headers, "content-type": "text/html; charset=utf-8" }, body: html };
  }
  const type = assetTypes[extname(name)];
  const path = join(assetsDir ?? "", name);
  const info = assetsDir && plainPath.test(name) ? await stat(path).catch(() => undefined) : undefined;
  if (!type || !info?.isFile()) return { status: 404, headers: { "content-type": "text/plain" }, body: "Not Found\n" };
  const etag = `W/"${info.size}-${Math.floor(info.mtimeMs)}"`;
  if (request.header("if-none-match") === etag) return { status: 304, headers: { ...headers, etag } };
  return { headers: { ...headers, etag, "content-type": type }, body: await readFile(path) };
}
