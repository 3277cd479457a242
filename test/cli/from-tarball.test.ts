import assert from "node:assert/strict";
import { cpSync, existsSync, readdirSync, readFileSync, rmSync, statSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { brokenLinks, docs } from "../docs/pages.js";
import { needs, root } from "../support/programs.js";
import { edit, sh, start } from "./shell.js";
import { copyOfCheckout, deploy, walk, walkWithPostgres } from "./walk.js";

test("from the tarball to a new method", needs("git", "curl"), async (t) => {
  const copy = await copyOfCheckout(t);
  symlinkSync(join(root, "node_modules"), join(copy, "node_modules"));
  const tarball = join(copy, (await sh(copy, "npm", "pack", "--loglevel=error")).trim().split("\n").at(-1));
  await t.test("publint and attw pass", async () => {
    assert.match(await sh(copy, "npx", "publint", "run", tarball, "--strict"), /All good/);
    await sh(copy, "npx", "attw", tarball, "--profile", "esm-only");
  });

  const { home, service } = await walk(t, tarball, /^file:vendor\/cortado-.*\.tgz$/);

  await t.test("an install runs no script, and is under 40 MB of files", (t) => {
    const { packages } = JSON.parse(readFileSync(join(home, "package-lock.json"), "utf8"));
    assert.deepEqual(
      Object.keys(packages).filter((name) => packages[name].hasInstallScript),
      [],
    );
    const entries = readdirSync(join(home, "node_modules"), { recursive: true, withFileTypes: true });
    const sizes = entries
      .filter((entry) => entry.isFile())
      .map((file) => statSync(join(file.parentPath, file.name)).size);
    const megabytes = sizes.reduce((sum, size) => sum + size) / 1e6;
    t.diagnostic(`${megabytes.toFixed(1)} MB`);
    assert.ok(megabytes < 40, `${megabytes} MB`);
    assert.ok(existsSync(join(home, "node_modules/cortado/dist/features/openapi/swagger-ui-dist/LICENSE")));
  });
  await t.test("the manual is in the package, with all that it links to", () => {
    const pages = ["README.md", "CONTRIBUTING.md", "bench/README.md", ...docs];
    assert.deepEqual(brokenLinks(join(service, "node_modules/cortado"), pages), []);
  });
  await t.test("every declaration compiles, with what is internal stripped", async (t) => {
    const connect = "node_modules/@connectrpc/connect";
    cpSync(join(root, connect), join(service, connect), { recursive: true });
    // As a user of cortado/postgres has them.
    const pgTypes = "node_modules/@types/pg";
    symlinkSync(join(root, pgTypes), join(service, pgTypes));
    t.after(() => rmSync(join(service, pgTypes)));
    const { exports } = JSON.parse(readFileSync(join(root, "package.json"), "utf8"));
    const code = Object.values(exports).filter((path) => path.endsWith(".js"));
    const files = code.map((path) => join("node_modules/cortado", path.replace(/js$/, "d.ts")));
    const flags = "--ignoreConfig --noEmit --strict --module nodenext --types node".split(" ");
    const { stdout } = await start(service, ["npx", "tsc", ...flags, ...files]).done;
    assert.doesNotMatch(stdout, /^(node_modules\/cortado\/|error)/m);
  });
  await t.test("the example plugins build against the package, and pass their tests", async () => {
    const example = join(service, "plugin");
    const filter = (path) => !/[\\/](gen|dist)$/.test(path);
    cpSync(join(root, "examples/plugin"), example, { recursive: true, filter });
    await sh(service, "npx", "cortado", "generate", "--proto", "plugin/proto", "--out", "plugin/src/gen");
    await sh(service, "npx", "tsc", "-p", "plugin");
    await sh(service, process.execPath, "--import", "tsx", "--test", "plugin/src/company.test.ts");
    rmSync(example, { recursive: true });
  });
  await t.test("a new service with PostgreSQL runs with npm alone", (t) => walkWithPostgres(t, service));
  await t.test("built and pruned, it starts on PORT and stops at SIGTERM", (t) => deploy(t, service));
  await t.test("with Cortado alone installed, a user's own proto is generated and served", async () => {
    cpSync(join(service, "proto"), join(home, "proto"), { recursive: true });
    cpSync(join(import.meta.dirname, "bare.mjs"), join(home, "bare.mjs"));
    edit(join(home, "package.json"), (text) => JSON.stringify({ ...JSON.parse(text), type: "module" }));
    await sh(home, "npx", "cortado", "generate", "--js", "--out", "gen");
    assert.match(await sh(home, process.execPath, "bare.mjs"), /^answer: {"text":"world"}$/m);
    const { code, stdout, stderr } = await start(home, [process.execPath, "bare.mjs"], {
      REDIS_URL: "redis://127.0.0.1:1",
    }).done;
    assert.deepEqual([code, /npm install ioredis/.test(stdout)], [1, true], stderr);
  });
});
