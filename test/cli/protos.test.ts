import assert from "node:assert/strict";
import { readFileSync, symlinkSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { test } from "node:test";
import { root } from "../support/programs.js";
import { cortado, dev, project, proto, snapshot } from "./project.js";
import { edit, scratch, sh } from "./shell.js";

const generated = (folder) => Object.keys(snapshot(join(folder, "src/gen"))).map((name) => name.replace("_pb.ts", ""));
const shop = proto('import "money.proto";\n// Sells.\nservice Shop { rpc Pay(Money) returns (Money); }');
const money = proto("message Money { int64 cents = 1; }");
const main = (gen) => `import { createApp } from "cortado";
  import { Shop } from "${gen}/shop_pb.js";
  await createApp().service(Shop, { pay: (money) => money }).run();`;
const printsFields = `import { MoneySchema } from "./gen/money_pb.js";
  console.log("fields:", MoneySchema.fields.map(({ name }) => name).join());`;
const addField = (path, field) => edit(path, (text) => text.replace("}", `${field}; }`));

test("the common imports need no files, and a team's own copy wins", async (t) => {
  const imports = [
    ...["api/routing", "api/service", "api/expr/v1alpha1/checked", "rpc/context/attribute_context", "type/date"],
    ...["type/money", "longrunning/operations", "iam/v1/iam_policy"],
  ].map((name) => `google/${name}`);
  imports.push(
    "grpc/health/v1/health",
    "validate/validate",
    "protoc-gen-openapiv2/options/annotations",
    "openapiv3/annotations",
  );
  const folder = project(t, {
    "proto/all.proto": proto(imports.map((name) => `import public "${name}.proto";`).join("\n")),
    "proto/google/type/date.proto": proto("package google.type;\nmessage Date { string stardate = 1; }"),
  });
  assert.equal((await cortado(folder, "generate")).code, 0);
  assert.deepEqual(
    imports.filter((name) => !generated(folder).includes(name)),
    [],
  );
  assert.match(snapshot(folder)["src/gen/google/type/date_pb.ts"], /stardate/);
});

test("every root is compiled, and of an include path only what is imported", async (t) => {
  const folder = project(t, {
    "api/shop.proto": shop,
    "api/third_party/money.proto": money,
    "api/third_party/unused.proto": "not a proto",
    "vendor/extra.proto": proto("message Extra {}"),
    "vendor/shop.proto": shop,
  });
  const flags = ["--proto", "api", "--proto", "vendor"];
  assert.equal(
    (await cortado(folder, "generate", ...flags, "-I", "api/third_party")).stderr,
    "Generated src/gen from api, vendor.\n",
  );
  assert.deepEqual(generated(folder), ["extra", "money", "shop"]);
  assert.match(
    (await cortado(folder, "generate", "--proto", "vendor")).stderr,
    /^vendor\/shop\.proto:2:1: .*money.*--include/ms,
  );
  edit(join(folder, "vendor/shop.proto"), (text) => `${text}// Another.`);
  assert.match((await cortado(folder, "generate", ...flags)).stderr, /api\/shop\.proto and vendor\/shop\.proto differ/);
});

test("dev watches protos outside the project, by an include path or by a link", async (t) => {
  const outside = scratch(t, { "lib/money.proto": money, "linked/shop.proto": shop });
  const folder = project(t, { "proto/own.proto": proto(""), "src/main.ts": printsFields });
  symlinkSync(join(outside, "linked"), join(folder, "proto/linked"));
  const prints = dev(t, folder, "--include", join(outside, "lib"));
  await prints(/fields: cents\n/);
  addField(join(outside, "lib/money.proto"), "string unit = 2");
  await prints(/fields: cents,unit\n/);
  edit(join(outside, "linked/shop.proto"), (text) => `${text}oops`);
  await prints(/proto\/linked\/shop\.proto:5:1: /);
});

for (const out of ["src/gen", "src/made"]) {
  test(`code that protoc wrote into ${out} is used as it is`, async (t) => {
    const files = { "proto/shop.proto": shop, "lib/money.proto": money, [`${out}/.keep`]: "" };
    const folder = project(t, { ...files, "src/main.ts": main(out.replace("src", ".")) });
    const bin = join(root, "node_modules/.bin");
    const plugin = [`--plugin=${bin}/protoc-gen-es`, `--es_out=${out}`, "--es_opt=target=ts,import_extension=js"];
    await sh(folder, `${bin}/protoc`, ...plugin, "-Iproto", "-Ilib", "shop.proto", "money.proto");
    const before = snapshot(folder);
    const { stdout, stderr } = await cortado(folder, "routes");
    assert.match(stdout, /^Shop\/Pay/m);
    assert.match(stderr, /another tool made/);
    assert.deepEqual(snapshot(folder), before);
  });
}

test("the code of version 0.1.0 is ours, and a file written by hand is never replaced", async (t) => {
  const folder = project(t, { "proto/shop.proto": shop, "proto/money.proto": money, "src/main.ts": main("./gen") });
  await cortado(folder, "generate");
  for (const name of ["shop", "money"]) {
    edit(join(folder, `src/gen/${name}_pb.ts`), (text) => text.replace(/^\/\/ Written by.*\n/m, ""));
  }
  edit(join(folder, "proto/shop.proto"), (text) => text.replace("{", "{ option deprecated = true;"));
  assert.equal((await cortado(folder, "routes")).code, 0);
  assert.match(snapshot(folder)["src/gen/shop_pb.ts"], /@deprecated/);

  edit(join(folder, "src/gen/money_pb.ts"), () => "// Mine.");
  const { code, stderr } = await cortado(folder, "generate");
  assert.deepEqual([code, /money_pb\.ts is not generated code/.test(stderr)], [1, true]);
});

test("the caches that protoc-gen-es is given fit the installed version, and change none of its code", async (t) => {
  const folder = project(t, {
    "proto/shop.proto": proto("// One.\nmessage A {\n// Two.\nB b = 1; }\nmessage B {}\nmessage ASchema {}"),
  });
  const library = dirname(createRequire(import.meta.url).resolve("@bufbuild/protoplugin"));
  const caches = readFileSync(join(root, "src/tools/cli/generate/es-caches.cjs"), "utf8");
  const source = ["names.js", "source-code-info.js"].map((name) => readFileSync(join(library, name), "utf8")).join();
  const signatures = [...caches.matchAll(/"(function .*?\{)"/g)].map(([, text]) => source.includes(text));
  assert.deepEqual(signatures, [true, true]);

  assert.equal((await cortado(folder, "generate")).code, 0);
  const plugin = `--plugin=${join(root, "node_modules/.bin/protoc-gen-es")}`;
  const protoc = [process.execPath, join(root, "node_modules/protoc/protoc.cjs"), plugin, "-Iproto", "shop.proto"];
  await sh(folder, ...protoc, "--es_out=.", "--es_opt=target=ts,import_extension=js");
  const code = (path) => readFileSync(join(folder, path), "utf8").replace(/^(\/\/ Written by| {2}fileDesc).*\n/gm, "");
  assert.equal(code("src/gen/shop_pb.ts"), code("shop_pb.ts"));
});
