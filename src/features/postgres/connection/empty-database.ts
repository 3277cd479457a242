import { existsSync } from "node:fs";
import { mkdir, readFile, rename, writeFile } from "node:fs/promises";
import { createRequire } from "node:module";
import { dirname, join, resolve } from "node:path";
import type { PGlite } from "@electric-sql/pglite";

let loading: Promise<Blob> | undefined;

/**
 * The files of an empty PGlite. `initdb` takes seconds and loading them a tenth of that, so they are kept for the
 * process and, since each test file is a process, in the project's `node_modules/.cache`.
 */
export function emptyDatabase(Engine: typeof PGlite): Promise<Blob> {
  loading ??= load(Engine);
  return loading;
}

async function load(Engine: typeof PGlite): Promise<Blob> {
  const file = await cacheFile().catch(() => undefined);
  if (file && existsSync(file)) return new Blob([await readFile(file)]);
  const empty = await Engine.create({ initDbStartParams: ["--wal-segsize=1"] });
  const files = await empty.dumpDataDir("none").finally(() => empty.close());
  // A cache that cannot be written only costs time.
  if (file) await save(file, files).catch(() => {});
  return files;
}

async function cacheFile(): Promise<string | undefined> {
  if (!existsSync("node_modules")) return undefined;
  const main = createRequire(import.meta.url).resolve("@electric-sql/pglite");
  const { version } = JSON.parse(await readFile(join(main, "../../package.json"), "utf8"));
  return resolve("node_modules/.cache/cortado", `pglite-${version}.tar`);
}

async function save(file: string, files: Blob): Promise<void> {
  await mkdir(dirname(file), { recursive: true });
  await writeFile(`${file}.${process.pid}`, new Uint8Array(await files.arrayBuffer()));
  await rename(`${file}.${process.pid}`, file);
}
