// Small projects outside the checkout, which use its build and its packages.
import assert from "node:assert/strict";
import { mkdirSync, readdirSync, readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { eventually } from "../support/app.js";
import { root } from "../support/programs.js";
import { scratch, start } from "./shell.js";

const command = [process.execPath, join(root, "dist/tools/cli/main.js")];

export const cortado = (cwd, ...args) => start(cwd, [...command, ...args]).done;
export const cortadoWith = (env, cwd, ...args) => start(cwd, [...command, ...args], env).done;
export const proto = (body) => `syntax = "proto3";\n${body}\n`;

export function project(t, files) {
  const folder = scratch(t, { "package.json": '{"type":"module"}', ...files });
  mkdirSync(join(folder, "node_modules"), { recursive: true });
  symlinkSync(root, join(folder, "node_modules/cortado"));
  symlinkSync(join(root, "node_modules/@bufbuild"), join(folder, "node_modules/@bufbuild"));
  return folder;
}

/** The text of each file below a folder, by path. */
export function snapshot(folder) {
  const visit = (path) =>
    readdirSync(join(folder, path), { withFileTypes: true }).flatMap((entry) => {
      const name = join(path, entry.name);
      if (entry.name === "node_modules") return [];
      return entry.isDirectory() ? visit(name) : [[name, readFileSync(join(folder, name), "utf8")]];
    });
  return Object.fromEntries(visit(""));
}

/** Runs `cortado dev`, and gives a function that waits until it has printed something. */
export function dev(t, cwd, ...args) {
  const run = start(cwd, [...command, "dev", ...args]);
  t.after(() => run.child.kill("SIGINT") && run.done);
  return (pattern) => eventually(() => pattern.test(run.output), 60_000).catch(() => assert.fail(run.output));
}
