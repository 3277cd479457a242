import { type ChildProcess, type StdioOptions, spawn } from "node:child_process";
import { existsSync } from "node:fs";
import { createRequire } from "node:module";
import { extname, join, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { readEnvFile } from "./env-file.js";
import { Failure } from "./failure.js";
import { tool } from "./tools.js";

/** What the user's program is run for. `preload.ts` acts on it. */
export type Purpose = "dev" | "routes" | "openapi" | "settings";

const usualEntries = ["main", "index", "server"].flatMap((name) => [`src/${name}.ts`, `src/${name}.js`]);

export function findEntry(given: string | undefined): string {
  const entry = (given ? [given] : usualEntries).find((path) => existsSync(path));
  if (entry) return entry;
  throw new Failure(given ? `there is no file ${given}` : "there is no src/main.ts: name the file that runs the app");
}

/** Runs the user's program from source. The real environment wins over `.env`, and that over `defaults`. */
export function startProgram(
  entry: string,
  purpose: Purpose,
  defaults: Record<string, string>,
  stdio: Exclude<StdioOptions, string>,
): ChildProcess {
  const tsx = pathToFileURL(createRequire(join(tool("tsx"), "index.js")).resolve("tsx")).href;
  const preload = new URL(`../../tools/cli/preload${extname(import.meta.filename)}?${purpose}`, import.meta.url).href;
  return spawn(process.execPath, ["--import", tsx, "--import", preload, resolve(entry)], {
    env: { ...defaults, ...readEnvFile(), ...process.env, PROCESSES: "1" },
    stdio: [...stdio, "ipc"],
    // In its own process group, or it would get Ctrl-C twice, which forces an immediate exit.
    detached: process.platform !== "win32",
  });
}
