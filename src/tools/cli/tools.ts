import { spawnSync } from "node:child_process";
import { existsSync, mkdirSync } from "node:fs";
import { createRequire } from "node:module";
import { join, resolve } from "node:path";
import { Failure, say } from "./failure.js";
import { ownRoot, testedRange } from "./own-package.js";

/** A package's folder, if code in one of these folders could import it. */
export function findPackage(name: string, ...from: string[]): string | undefined {
  return from
    .flatMap((folder) => createRequire(join(folder, "index.js")).resolve.paths(name) ?? [])
    .map((modules) => join(modules, name))
    .find((folder) => existsSync(join(folder, "package.json")));
}

/** Runs npm and gives what it printed. */
export function npm(cwd: string, ...args: string[]): string {
  const { status, stdout, stderr, error } = spawnSync("npm", args, {
    cwd,
    encoding: "utf8",
    shell: process.platform === "win32",
  });
  if (status !== 0) throw new Failure(`npm ${args.join(" ")} failed:\n${error?.message ?? stderr}`);
  return stdout;
}

/**
 * The folder of a development tool: the project's own copy, or else one fetched into its cache. They are not dependencies
 * of ours, since `protoc` alone would add 50 MB to every production image.
 */
export function tool(name: "protoc" | "@bufbuild/buf" | "@bufbuild/protoc-gen-es" | "tsx"): string {
  const cache = resolve("node_modules/.cache/cortado");
  const found = findPackage(name, process.cwd(), ownRoot, cache);
  if (found) return found;
  say(`Fetching ${name}. To pin its version, run: npm install --save-dev ${name}`);
  mkdirSync(cache, { recursive: true });
  npm(cache, "install", "--prefix", ".", "--no-audit", "--no-fund", "--ignore-scripts", `${name}@${testedRange(name)}`);
  return join(cache, "node_modules", name);
}
