import { createHash } from "node:crypto";
import { readFileSync, realpathSync, type Stats, statSync } from "node:fs";
import { realpath, stat } from "node:fs/promises";
import { extname, join, sep } from "node:path";
import { attempt } from "cortado/errors";
import { checkKeys, checkNumber, lazy } from "cortado/plugin";
import type { MiddlewareHandler } from "hono";
import { LRUCache } from "lru-cache";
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
  /** Content types by extension, such as `{ ".proto": "text/plain" }`. They add to the usual ones, or replace them. */
  contentTypes?: Readonly<Record<string, string>>;
}

/** Middleware that serves a folder, and passes on requests for anything else. */
export interface StaticFiles extends MiddlewareHandler {
  /** A file's URL, which changes with its content. */
  url(name: string): string;
}

/** A name with a hidden or empty segment, a backslash or a control character. */
const unservable = /(^|\/)(\.(?!well-known\/)|\/)|[\\\p{Cc}]/u;
const loadMimeTypes = lazy(() => import("mime-types"));
/** Hashing blocks the event loop, once for each file. */
const maxVersionedBytes = 16 * 1024 * 1024;

/** Makes the middleware that serves a folder's files, under `/static` by default. */
export function staticFiles(options: StaticFileOptions): StaticFiles {
  checkKeys(options, ["folder", "prefix", "maxAgeSeconds", "contentTypes"]);
  const contentTypeOf = contentTypeLookup(options.contentTypes);
  const root = existingFolder(options.folder);
  const prefix = `/${options.prefix ?? "static"}/`.replace(/\/+/g, "/");
  const maxAge = checkNumber("maxAgeSeconds", options.maxAgeSeconds ?? 0, { min: 0, whole: true });
  const versions = new LRUCache<string, { mtimeMs: number; size: number; hash: string }>({ max: 10_000 });
  // A content hash, so that replicas agree.
  const versionOf = (path: string, { mtimeMs, size }: Stats): string => {
    let version = versions.get(path);
    if (version?.mtimeMs !== mtimeMs || version.size !== size) {
      version = { mtimeMs, size, hash: createHash("sha256").update(readFileSync(path)).digest("hex").slice(0, 12) };
      versions.set(path, version);
    }
    return version.hash;
  };

  const middleware: MiddlewareHandler = async (c, next) => {
    const { method, path: requested } = c.req;
    const isRead = (method === "GET" || method === "HEAD") && !c.finalized;
    const name = isRead && requested.startsWith(prefix) ? decodedName(requested.slice(prefix.length)) : undefined;
    const file = name === undefined ? undefined : await findFile(root, name);
    if (!file) return next();
    const { path, stats } = file;
    const version = c.req.query("v");
    const isVersioned = version !== undefined && stats.size <= maxVersionedBytes && version === versionOf(path, stats);
    const response = fileResponse(c, path, stats, {
      "content-type": await contentTypeOf(path),
      "cache-control": isVersioned ? "public, max-age=31536000, immutable" : `public, max-age=${maxAge}`,
      "x-content-type-options": "nosniff",
    });
    const http = c.get("call")?.http;
    if (http) http.route = `${prefix}*`;
    return c.newResponse(response.body, response);
  };

  const url = (name: string): string => {
    const relative = name.replace(/^\/+/, "");
    const path = join(root, relative);
    const stats = unservable.test(relative) ? undefined : statSync(path, { throwIfNoEntry: false });
    if (!stats?.isFile() || !isWithin(realpathSync.native(root), realpathSync.native(path))) {
      throw new Error(`there is no static file ${JSON.stringify(name)} in ${root}`);
    }
    const query = stats.size <= maxVersionedBytes ? `?v=${versionOf(path, stats)}` : "";
    return encodeURI(prefix + relative).replace(/[#?]/g, encodeURIComponent) + query;
  };
  return Object.assign(middleware, { url });
}

/** Hono leaves reserved characters escaped. An escaped slash is refused, since guards took it for part of a segment. */
function decodedName(path: string): string | undefined {
  const name = /%2f/i.test(path) ? undefined : attempt(() => decodeURIComponent(path));
  return name === undefined || unservable.test(name) ? undefined : name;
}

/** The file of that name, or the index of that folder. A symlink must not lead out of the root. */
async function findFile(root: string, name: string): Promise<{ path: string; stats: Stats } | undefined> {
  try {
    const named = join(root, name);
    const path = (await stat(named)).isDirectory() ? join(named, "index.html") : named;
    const [realRoot, realPath, stats] = await Promise.all([realpath(root), realpath(path), stat(path)]);
    return stats.isFile() && isWithin(realRoot, realPath) ? { path, stats } : undefined;
  } catch {
    return undefined;
  }
}

function isWithin(root: string, path: string): boolean {
  return path.startsWith(root + sep);
}

function contentTypeLookup(given: StaticFileOptions["contentTypes"] = {}): (path: string) => Promise<string> {
  const own = new Map<string, string>();
  for (const [extension, type] of Object.entries(given)) {
    if (!/^\.?[\w+-]+$/.test(extension) || !/^[\w.+-]+\/[\w.+-]+(;[ -~]+)?$/.test(type)) {
      throw new TypeError(
        `contentTypes looks like { ".vtt": "text/vtt" }, not ${JSON.stringify({ [extension]: type })}`,
      );
    }
    own.set(extension.toLowerCase().replace(/^\.?/, "."), type);
  }
  return async (path) => {
    const extension = extname(path).toLowerCase();
    const type = own.get(extension) ?? (await loadMimeTypes()).lookup(extension);
    if (!type) return "application/octet-stream";
    return /^text\/[^;]+$/.test(type) ? `${type}; charset=utf-8` : type;
  };
}
