import { readFile, stat } from "node:fs/promises";
import { extname, join } from "node:path";
import { type Exchange, headerOf } from "../../transport/server/exchange.js";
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
export async function servePage(exchange: Exchange, name: string, page: ApiDocsPage = swaggerUi()): Promise<void> {
  const { html, assetsDir } = page;
  const headers = { "cache-control": "no-cache", "x-content-type-options": "nosniff" };
  if (name === "" || name === "index.html") {
    return exchange.respond(200, { ...headers, "content-type": "text/html; charset=utf-8" }, html);
  }
  const type = assetTypes[extname(name)];
  const path = join(assetsDir ?? "", name);
  const info = assetsDir && plainPath.test(name) ? await stat(path).catch(() => undefined) : undefined;
  if (!type || !info?.isFile()) return exchange.respond(404, { "content-type": "text/plain" }, "Not Found\n");
  const etag = `W/"${info.size}-${Math.floor(info.mtimeMs)}"`;
  if (headerOf(exchange, "if-none-match") === etag) return exchange.respond(304, { ...headers, etag });
  exchange.respond(200, { ...headers, etag, "content-type": type }, await readFile(path));
}
