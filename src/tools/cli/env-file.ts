import { existsSync, readFileSync } from "node:fs";
import { bodyText } from "../../transport/protocol/common/body-text.js";
import { Failure } from "./failure.js";

/**
 * The variables in the text of a `.env` file. A quoted value may span lines, and a bare one ends where a comment begins.
 * Node 20's own parser silently misreads a line that has no `=`.
 */
export function parseEnv(source: string): Record<string, string> {
  const lines = source.split(/\r\n?|\n/);
  const variables = new Map<string, string>();
  for (let at = 0; at < lines.length; at++) {
    const line = (lines[at] as string).trimStart();
    if (line === "" || line.startsWith("#")) continue;
    const [, name, rest = ""] = /^(?:export\s+)?([\w.-]+)\s*=(.*)$/s.exec(line) ?? [];
    if (!name) throw new Error(`line ${at + 1} is not NAME=value`);
    const quote = /^["'`]/.exec(rest.trimStart())?.[0];
    if (!quote) {
      variables.set(name, rest.replace(/\s#.*/s, "").trim());
      continue;
    }
    const text = [rest.trimStart().slice(1), ...lines.slice(at + 1)].join("\n");
    const closed = quote === '"' ? /^((?:\\.|[^"\\])*)"([^\n]*)/s : new RegExp(`^([^${quote}]*)${quote}([^\\n]*)`);
    const [, value, after = ""] = closed.exec(text) ?? [];
    if (value === undefined || !/^\s*(#|$)/.test(after)) throw new Error(`the quotes on line ${at + 1} do not match`);
    variables.set(name, quote === '"' ? value.replace(/\\([n"\\])/g, (_, c) => (c === "n" ? "\n" : c)) : value);
    at += value.split("\n").length - 1;
  }
  return Object.fromEntries(variables);
}

/** The variables of `.env`, if there is one, in whichever Unicode encoding it was saved. */
export function readEnvFile(path = ".env"): Record<string, string> {
  try {
    return existsSync(path) ? parseEnv(bodyText(readFileSync(path), undefined)) : {};
  } catch (cause) {
    throw new Failure(`${path}: ${(cause as Error).message}`, { cause });
  }
}
