import { readFileSync } from "node:fs";
import { join, resolve } from "node:path";

export interface Manifest {
  version: string;
  dependencies?: Record<string, string>;
  devDependencies?: Record<string, string>;
}

export const ownRoot: string = resolve(import.meta.dirname, "../../..");

export function readJson<T>(path: string): T | undefined {
  try {
    return JSON.parse(readFileSync(path, "utf8"));
  } catch {
    return undefined;
  }
}

export const ownManifest = readJson<Manifest>(join(ownRoot, "package.json")) as Manifest;

/** The range of a package that this release of Cortado was tested with. */
export function testedRange(name: string): string | undefined {
  return ownManifest.dependencies?.[name] ?? ownManifest.devDependencies?.[name];
}

/** The descriptors of the protos that any project may import. A file on the import path wins over them. */
export const standardProtoSets: readonly string[] = ["standard", "gnostic"].map((name) =>
  join(import.meta.dirname, `../../gen/${name}.binpb`),
);

export const esCaches: string = join(import.meta.dirname, "../../tools/cli/generate/es-caches.cjs");
