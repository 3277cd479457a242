import { createHash } from "node:crypto";
import { readFileSync, type Stats, statSync } from "node:fs";
import { realpath, stat } from "node:fs/promises";
import { join, sep } from "node:path";
import type { MiddlewareHandler } from "hono";
import { serveStatic } from "hono/serve-static";
import { getMimeType } from "hono/utils/mime";
import { LRUCache } from "lru-cache";
import { checkKeys } from "../../../core/settings/check-keys.js";
import { checkNumber } from "../../../core/settings/check-option.js";
import { fileResponse } from "./file-response.js";
import { existingFolder, type Folder } from "./folder.js";

/** Which files are served, where, and how long browsers keep them. */
export interface StaticFileOptions {
  /** The folder whose files are served. */
  folder: Folder;
  /** The path that the folder is served under. `/static` by default. */
  prefix?: string;
  /** How long a browser may keep a file without asking again. 0 by default; a URL from `url` is kept for a year. */
  maxAgeSeconds?: number;
}

/** Middleware that serves a folder, and passes on requests for anything else. */
export interface StaticFiles extends MiddlewareHandler {
  /** A file's URL, which changes with its content. */
  url(name: string): string;
}

const hidden = /(^|[/\\])\.(?!well-known[/\\])/;
/** Hashing blocks the event loop, once for each file. */
const maxVersionedBytes = 16 * 1024 * 1024;

/** Makes the middleware that serves a folder's files, under `/static` by default. */
export function staticFiles(options: StaticFileOptions): StaticFiles {
  checkKeys(options, ["folder", "prefix", "maxAgeSeconds"]);
  const root = existingFolder(options.folder);
  const prefix = `/${options.prefix ?? "static"}/`.replace(/\/+/g, "/");
  const maxAge = checkNumber("maxAgeSeconds", options.maxAgeSeconds ?? 0, { min: 0, whole: true });
  const versions = new LRUCache<string, { mtimeMs: number; size: number; hash: string }>({ max: 10_000 });
  // By content, so that replicas agree.
  const versionOf = (path: string, { mtimeMs, size }: Stats): string => {
    let version = versions.get(path);
    if (version?.mtimeMs !== mtimeMs || version.size !== size) {
      version = { mtimeMs, size, hash: createHash("sha256").update(readFileSync(path)).digest("hex").slice(0, 12) };
      versions.set(path, version);
    }
    return version.hash;
  };

  const serve = serveStatic({
    root,
    join,
    rewriteRequestPath: (path) => path.slice(prefix.length),
    isDir: async (path) => (await stat(path).catch(() => undefined))?.isDirectory(),
    async getContent(path, c) {
      const stats = await fileWithin(root, path);
      if (!stats) return null;
      const asked = c.req.query("v");
      const isVersioned = asked !== undefined && stats.size <= maxVersionedBytes && asked === versionOf(path, stats);
      return fileResponse(c, path, stats, {
        "content-type": getMimeType(path) ?? "application/octet-stream",
        "cache-control": isVersioned ? "public, max-age=31536000, immutable" : `public, max-age=${maxAge}`,
        "x-content-type-options": "nosniff",
      });
    },
  });
  const middleware: MiddlewareHandler = async (c, next) => {
    const { path } = c.req;
    if (!path.startsWith(prefix) || hidden.test(path)) return next();
    const response = await serve(c, next);
    const http = c.get("call")?.http;
    if (response && http) http.route = `${prefix}*`;
    return response;
  };

  const url = (name: string): string => {
    const relative = name.replace(/^\/+/, "");
    const path = join(root, relative);
    const stats = hidden.test(relative) ? undefined : statSync(path, { throwIfNoEntry: false });
    if (!stats?.isFile()) throw new Error(`there is no static file ${JSON.stringify(name)} in ${root}`);
    return encodeURI(prefix + relative) + (stats.size <= maxVersionedBytes ? `?v=${versionOf(path, stats)}` : "");
  };
  return Object.assign(middleware, { url });
}

/** A link must not lead out of the folder. */
async function fileWithin(root: string, path: string): Promise<Stats | undefined> {
  try {
    const [realRoot, realPath, stats] = await Promise.all([realpath(root), realpath(path), stat(path)]);
    return stats.isFile() && realPath.startsWith(realRoot + sep) ? stats : undefined;
  } catch {
    return undefined;
  }
}
