import { readFileSync, statSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { attempt, isOutOfDescriptors } from "../inspect.js";

const maxFileBytes = 16 * 1024 * 1024;

/** Counts the reads that found no free file descriptor, whose results must not be cached. */
let starvedReads = 0;

/** The text of a regular file of a sane size. */
export function readText(path: string): string | undefined {
  try {
    const stats = statSync(path);
    return stats.isFile() && stats.size <= maxFileBytes ? readFileSync(path, "utf8") : undefined;
  } catch (error) {
    if (isOutOfDescriptors(error)) starvedReads++;
    return undefined;
  }
}

/** A `file:` URL as a path. Anything else stays as it is. */
export function pathOf(location: string): string {
  return location.startsWith("file:") ? (attempt(() => fileURLToPath(location)) ?? location) : location;
}

/** Remembers what `load` gives for the `max` paths that were used last. */
export function cached<T>(max: number, load: (path: string) => T): (path: string) => T {
  const values = new Map<string, T>();
  return (path) => {
    const before = starvedReads;
    const value = values.has(path) ? (values.get(path) as T) : load(path);
    if (starvedReads !== before) return value;
    values.delete(path);
    values.set(path, value);
    if (values.size > max) values.delete(values.keys().next().value as string);
    return value;
  };
}
