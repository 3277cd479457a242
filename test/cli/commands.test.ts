import assert from "node:assert/strict";
import { existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { root } from "../support/programs.js";
import { cortado, proto } from "./project.js";
import { scratch } from "./shell.js";

test("help and version succeed, and wrong usage exits with 2", async (t) => {
  const folder = scratch(t);
  assert.match((await cortado(folder, "--help")).stdout, /^Usage: cortado/);
  const { version } = JSON.parse(readFileSync(join(root, "package.json"), "utf8"));
  assert.deepEqual(await cortado(folder, "--version"), { code: 0, stdout: `${version}\n`, stderr: "" });
  for (const args of [
    [],
    ["brew"],
    ["new"],
    ["new", "9$x"],
    ["new", "a", "b"],
    ["generate", "--fast"],
    ["dev", "--postgres"],
  ]) {
    const { code, stdout, stderr } = await cortado(folder, ...args);
    assert.deepEqual([code, stdout, /--help/.test(stderr)], [2, "", true], args.join(" "));
  }
  assert.deepEqual(readdirSync(folder), []);
});

test("what is missing is named, with exit code 1", async (t) => {
  const folder = scratch(t, { "taken/notes.txt": "mine", "idle.ts": "" });
  const cases = [
    [["new", "taken"], /taken already exists/],
    [["generate"], /no folder proto/],
    [["generate", "--proto", "taken"], /no \.proto file in taken/],
    [["dev"], /no src\/main\.ts/],
    [["routes", "idle.ts"], /without calling app\.run/],
  ];
  for (const [args, message] of cases) {
    const { code, stderr } = await cortado(folder, ...args);
    assert.equal(code, 1);
    assert.match(stderr, message);
  }
  assert.deepEqual(readdirSync(join(folder, "taken")), ["notes.txt"]);
});

test("generate follows imports, shows where an error is, and removes only its own stale files", async (t) => {
  const folder = scratch(t, {
    "proto/a/one.proto": proto('import "google/rpc/status.proto";\nmessage One { google.rpc.Status status = 1; }'),
    "proto/two.proto": proto('import "a/one.proto";\nmessage Two { One one = 1; }'),
    "src/gen/mine_pb.ts": "",
  });
  const there = (...names) => names.map((name) => existsSync(join(folder, "src/gen", `${name}_pb.ts`)));
  assert.equal((await cortado(folder, "generate")).code, 0);
  assert.deepEqual(there("a/one", "two", "google/rpc/status"), [true, true, true]);

  writeFileSync(join(folder, "proto/two.proto"), proto("message Two {\n  strng text = 1;\n}"));
  const failed = await cortado(folder, "generate");
  assert.deepEqual([failed.code, failed.stderr], [1, 'proto/two.proto:3:3: "strng" is not defined.\n']);
  assert.deepEqual(there("two"), [true]);

  rmSync(join(folder, "proto/two.proto"));
  await cortado(folder, "generate");
  assert.deepEqual(there("a/one", "two", "mine"), [true, false, true]);
});

test("routes and openapi describe a program without starting it", async () => {
  const shop = join(root, "examples/shop");
  const { stdout } = await cortado(shop, "routes");
  assert.match(stdout, /^shop\.v1\.Shop\/WatchOrders +server stream +GET \/v1\/orders:watch$/m);
  const document = JSON.parse((await cortado(shop, "openapi")).stdout);
  assert.equal(document.paths["/v1/orders/{id}"].get.summary, "Finds one order.");
  assert.match((await cortado(join(root, "examples/site"), "routes")).stdout, /web +POST \/login$/m);
});
