import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { test } from "node:test";
import { root } from "../support/programs.js";

// From the bottom up, as in docs/architecture.md.
const layers = ["gen", "core", "transport", "features", "app", "index.ts", "tools", "types.ts"];
const layerOf = (folder) => layers.indexOf(folder.split("/")[0]);
const folderOf = (path) => path.match(/^transport\/protocol\/[^/]+|^(core|transport|features|tools)\/[^/]+|^[^/]+/)[0];

const sources = readdirSync(join(root, "src"), { recursive: true })
  .filter((path) => path.endsWith(".ts") && !/\.test\.ts$|^gen\/|\/template\//.test(path))
  .map((path) => ({ path, text: readFileSync(join(root, "src", path), "utf8") }));
const fileImports = sources.flatMap(({ path, text }) =>
  [...text.matchAll(/(?:from |import ?\(?)"(\.[^"]+)\.js"/g)].map(([, target]) => ({
    from: path,
    to: join(dirname(path), `${target}.ts`),
  })),
);
const imports = fileImports
  .map(({ from, to }) => ({ path: from, from: folderOf(from), to: folderOf(to) }))
  .filter(({ from, to }) => from !== to);

test("imports point down the layers", () => {
  assert.ok(imports.length > 100);
  const wrong = imports.filter(({ from, to }) => layerOf(to) === -1 || layerOf(to) > layerOf(from));
  assert.deepEqual(wrong, []);
});

// An entry point only lists what is published, and may take that from further down.
const featureFiles = sources.filter(
  ({ path }) => path.startsWith("features/") && !/^features\/\w+\/index\.ts$/.test(path),
);

test("a feature imports nothing from outside its folder but public entry points and generated protos", () => {
  const outside = imports.filter(({ path, to }) => to !== "gen" && featureFiles.some((file) => file.path === path));
  assert.deepEqual(outside, []);
  assert.ok(featureFiles.filter(({ text }) => text.includes('from "cortado/plugin"')).length > 50);
});

test("the features compile against the published declarations, which have no internal member", () => {
  const { exports } = JSON.parse(readFileSync(join(root, "package.json"), "utf8"));
  const declarations = (file) => [join(root, file.replace(/js$/, "d.ts"))];
  const paths = Object.entries(exports).map(([name, file]) => [name.replace(".", "cortado"), declarations(file)]);
  const config = {
    extends: join(root, "tsconfig.json"),
    compilerOptions: { paths: Object.fromEntries(paths) },
    include: [],
    files: [...declarations(exports["."]), ...featureFiles.map(({ path }) => join(root, "src", path))],
  };
  const file = join(root, ".cache/tsconfig.features.json");
  writeFileSync(file, JSON.stringify(config));
  const tsc = [join(root, "node_modules/typescript/bin/tsc"), "-p", file, "--pretty", "false"];
  const { status, stdout } = spawnSync(process.execPath, tsc, { encoding: "utf8" });
  assert.deepEqual([stdout, status], ["", 0]);
});

function assertNoCircle(imports) {
  const edges = new Map();
  for (const { from, to } of imports) edges.set(from, (edges.get(from) ?? new Set()).add(to));
  const clear = new Set();
  const visit = (folder, trail) => {
    assert.ok(!trail.includes(folder), [...trail, folder].join(" -> "));
    if (clear.has(folder)) return;
    for (const next of edges.get(folder) ?? []) visit(next, [...trail, folder]);
    clear.add(folder);
  };
  for (const folder of edges.keys()) visit(folder, []);
}

test("no features import each other, directly or in a circle", () => {
  const between = featureFiles.flatMap(({ path, text }) =>
    [...text.matchAll(/"cortado\/(\w+)"/g)].map(([, to]) => ({ from: path.split("/")[1], to })),
  );
  assertNoCircle(between);
});

test("no folders of the transport import each other, directly or in a circle", () =>
  assertNoCircle(imports.filter(({ from }) => from.startsWith("transport/"))));

test("no files import each other, directly or in a circle, even for a type", () => assertNoCircle(fileImports));

test("the check for circles finds one", () => {
  const circle = [..."abc"].map((from, i) => ({ from, to: "bca"[i] }));
  assert.throws(() => assertNoCircle(circle), /a -> b -> c -> a/);
});

test("only the app and the command read the environment", () => {
  const readers = sources.filter(
    ({ path, text }) => /process\.env\b/.test(text) && !/^(app|tools\/cli|core\/settings)\//.test(path),
  );
  assert.deepEqual(
    readers.map(({ path }) => path),
    [],
  );
});
