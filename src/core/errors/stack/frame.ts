import { dirname, isAbsolute, join } from "node:path";
import { attempt } from "../inspect.js";
import { cached, pathOf, readText } from "./files.js";
import { originalOf, type Position } from "./source-maps.js";

/** One step of a stack. */
export interface Frame extends Position {
  /** Absent for an anonymous function and for a module's top level. */
  readonly function?: string | undefined;
  /** The npm or Go package. */
  readonly package?: string | undefined;
  /** Whether the code is the application's own, and no library's. */
  readonly inApp: boolean;
}

/** Cortado's frames count as a library's even outside `node_modules`. In an app's bundle there is no such folder. */
const ownFolder = /^(.*[\\/])(?:core[\\/]errors[\\/]stack[\\/]frame|shared[\\/]chunks[\\/]cortado-[\w-]+)\.[jt]s$/.exec(
  pathOf(import.meta.url ?? ""),
)?.[1];

const packageIn: (folder: string) => string | undefined = cached(256, (folder) => {
  const name: unknown = attempt(() => JSON.parse(readText(join(folder, "package.json")) ?? "{}").name);
  if (typeof name === "string") return name;
  return dirname(folder) === folder ? undefined : packageIn(dirname(folder));
});

export function isFrameLine(line: string): boolean {
  return /^\s+at \S/.test(line);
}

/** Reads one line of a V8 stack. The runtime's own frames, and those with no location, give nothing. */
export function parseFrame(text: string): Frame | undefined {
  if (text.length > 2048) return undefined;
  const body = text.trim().replace(/^at (async )?/, "");
  const open = body.endsWith(")") ? body.indexOf(" (") : -1;
  let site = open < 0 ? body : body.slice(open + 2, -1);
  // Evaluated code has no file, so it takes the location of its `eval`.
  if (site.startsWith("eval at ")) site = /\(([^()]+:\d+:\d+)\)/.exec(site)?.[1] ?? "";
  const [, location, line, column] = /^(.+?):(\d+)(?::(\d+))?$/.exec(site) ?? [];
  if (!location || /^(node:|<anonymous>|wasm:)/.test(location)) return undefined;
  const position = { file: pathOf(location), line: Number(line), column: column ? Number(column) : undefined };
  const original = originalOf(position);
  const name = open < 0 ? undefined : body.slice(0, open);
  return { ...original, function: name === "<anonymous>" ? undefined : name, ...ownerOf(original.file) };
}

function ownerOf(file: string): Pick<Frame, "package" | "inApp"> {
  const library = /.*(?:^|\/)node_modules\/((?:@[^/]+\/)?[^/]+)/.exec(file.replaceAll("\\", "/"))?.[1];
  if (library) return { package: library, inApp: false };
  if (ownFolder && file.startsWith(ownFolder)) return { package: "cortado", inApp: false };
  return { package: isAbsolute(file) ? packageIn(dirname(file)) : undefined, inApp: true };
}

/** A frame as V8 would write it. */
export function formatFrame({ file, line, column, function: name }: Frame): string {
  const site = column === undefined ? `${file}:${line}` : `${file}:${line}:${column}`;
  return name ? `    at ${name} (${site})` : `    at ${site}`;
}
