import { execFile } from "node:child_process";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { say } from "../failure.js";
import { findPackage } from "../tools.js";

/** Runs the project's own `tsc`, if it has one, and prints the result unless `signal` aborts first. */
export function checkTypes(signal: AbortSignal): void {
  const typescript = existsSync("tsconfig.json") && findPackage("typescript", process.cwd());
  if (!typescript) return;
  const args = [join(typescript, "bin/tsc"), "--noEmit", "--pretty", String(process.stderr.isTTY === true)];
  execFile(process.execPath, args, { signal }, (error, stdout, stderr) => {
    if (!signal.aborted) say(error ? (stdout + stderr).trimEnd() : "No type errors.");
  });
}
