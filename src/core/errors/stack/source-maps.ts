import { SourceMap } from "node:module";
import { pathToFileURL } from "node:url";
import { attempt } from "../inspect.js";
import { cached, pathOf, readText } from "./files.js";

/** A position in a source file. */
export interface Position {
  /** The file's path. */
  readonly file: string;
  /** Counted from 1. */
  readonly line: number;
  /** Counted from 1. A Go frame has none. */
  readonly column?: number | undefined;
}

const marker = "//# sourceMappingURL=";

/** The sources that loaded maps carry, by path. An image often has the maps and not the sources. */
const embedded = new Map<string, string>();

export const embeddedSource = (file: string): string | undefined => embedded.get(file);

const mapOf = cached(128, (file) => attempt(() => loadMap(file)));

function loadMap(file: string): { map: SourceMap; resolve(source: string): string } | undefined {
  const text = readText(file) ?? "";
  const start = text.lastIndexOf(`\n${marker}`);
  if (start < 0) return undefined;
  const reference = /^\S*/.exec(text.slice(start + marker.length + 1))?.[0] ?? "";
  const inline = reference.startsWith("data:");
  const url = new URL(inline ? "" : reference, pathToFileURL(file));
  const json = inline
    ? Buffer.from(reference.slice(reference.indexOf(",") + 1), "base64").toString()
    : readText(pathOf(url.href));
  const payload = JSON.parse(json ?? "");
  const root = payload.sourceRoot ? String(payload.sourceRoot).replace(/\/?$/, "/") : "";
  const resolve = (source: string): string => pathOf(new URL(root + source, url).href);
  for (const [i, content] of (payload.sourcesContent ?? []).entries()) {
    if (typeof content === "string") attempt(() => embedded.set(resolve(payload.sources[i]), content));
  }
  return { map: new SourceMap(payload), resolve };
}

/**
 * The position in the source that compiled code came from. A stack that Node has mapped already, as it does under tsx and
 * `--enable-source-maps`, names sources, which have no maps and pass through.
 */
export function originalOf(position: Position): Position {
  const { file, line, column = 1 } = position;
  const found = /\.[cm]?js$/.test(file) ? mapOf(file) : undefined;
  const entry = found?.map.findEntry(line - 1, column - 1);
  if (!found || !entry || !("originalSource" in entry) || entry.originalSource === undefined) return position;
  const source = attempt(() => found.resolve(entry.originalSource));
  return source ? { file: source, line: entry.originalLine + 1, column: entry.originalColumn + 1 } : position;
}
