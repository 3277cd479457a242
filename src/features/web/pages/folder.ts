import { readdirSync, readFileSync, statSync } from "node:fs";
import { join, resolve, sep } from "node:path";
import { fileURLToPath } from "node:url";

/** A path, or a `file:` URL such as `new URL("views", import.meta.url)`. */
export type Folder = string | URL;

export function pathOfFolder(folder: Folder): string {
  return resolve(folder instanceof URL ? fileURLToPath(folder) : folder);
}

export function existingFolder(folder: Folder): string {
  const path = pathOfFolder(folder);
  if (!statSync(path, { throwIfNoEntry: false })?.isDirectory()) throw new Error(`there is no folder ${path}`);
  return path;
}

/** The files under a folder that end in `extension`, by their path in it, without that ending. Hidden ones stay out. */
export function readFolder(folder: Folder, extension: string): Map<string, Buffer> {
  const root = existingFolder(folder);
  const paths = readdirSync(root, { recursive: true, encoding: "utf8" }).map((path) => path.replaceAll(sep, "/"));
  const wanted = paths.filter((path) => path.endsWith(extension) && !/(^|\/)\./.test(path));
  return new Map(wanted.map((path) => [path.slice(0, -extension.length), readFileSync(join(root, path))]));
}
