// Compiles and runs each TypeScript block of the README and the docs. With DOCS set (see pages.ts), the framework
// comes from its source instead of from the build.
import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { cpSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { after, before, describe, test } from "node:test";
import { needsPostgres, startPostgres } from "../support/postgres.js";
import { runNode } from "../support/process.js";
import { needs, root } from "../support/programs.js";
import { startRedis } from "../support/redis.js";
import { docs, isPicked, picks, read } from "./pages.js";

const pages = ["README.md", ...docs].filter(isPicked);
const blocks = pages.flatMap((page) => {
  const text = read(page);
  return [...text.matchAll(/^```(?:ts|typescript)\n(.*?)^```/gms)].map(({ 1: code, index }) => {
    const line = text.slice(0, index).split("\n").length;
    return { code, name: `${page.replaceAll("/", "-")}.${line}` };
  });
});

mkdirSync(join(root, ".cache"), { recursive: true });
const folder = mkdtempSync(join(root, ".cache/docs-"));
after(() => rmSync(folder, { recursive: true, force: true }));

describe("the examples in the docs", { concurrency: 2 }, () => {
  let problems = [];

  before(() => {
    cpSync(join(root, "examples/shop/src"), folder, { recursive: true });
    mkdirSync(join(folder, "migrations"), { recursive: true });
    cpSync(join(root, "test/docs/run-examples.mjs"), join(folder, "run-examples.mjs"));
    for (const { name, code } of blocks) writeFileSync(join(folder, `${name}.ts`), `${code}\nexport {};\n`);
    const config = picks
      ? { extends: join(root, "tsconfig.json"), compilerOptions: { noUncheckedIndexedAccess: false } }
      : { extends: join(root, "examples/shop/tsconfig.json"), compilerOptions: { rootDir: ".", outDir: "out" } };
    writeFileSync(join(folder, "tsconfig.json"), JSON.stringify({ ...config, include: ["."], exclude: ["out"] }));
    const tsc = [join(root, "node_modules/typescript/bin/tsc"), "--pretty", "false"];
    const { stdout } = spawnSync(process.execPath, tsc, { cwd: folder, encoding: "utf8" });
    problems = stdout.split(/\n(?! )/).filter(Boolean);
  });

  test("compile", () => {
    assert.ok(picks ? pages.length > 0 : blocks.length > 0, "no page or no example was found");
    assert.deepEqual(picks ? problems.filter((problem) => !problem.startsWith("../")) : problems, []);
  });

  const serverOf = (code) =>
    /DATABASE_URL/.test(code) && /"pg"/.test(code) ? "PostgreSQL" : /redis/i.test(code) ? "Redis" : "no server";
  const servers = {
    "no server": { skip: () => ({}), start: async () => ({}) },
    Redis: { skip: () => needs("redis-server"), start: async (t) => ({ REDIS_URL: (await startRedis(t)).url }) },
    PostgreSQL: { skip: needsPostgres, start: async (t) => ({ DATABASE_URL: (await startPostgres(t)).url }) },
  };
  for (const [server, { skip, start }] of Object.entries(servers)) {
    const group = blocks.filter(({ code }) => serverOf(code) === server);
    if (group.length === 0) continue;
    const options = { ...skip(), timeout: 180_000 };
    test(`all ${group.length} that use ${server} run, and leave nothing open`, options, async (t) => {
      const env = { ENVIRONMENT: "development", ...(await start(t)) };
      const files = group.map(({ name }) => (picks ? `./${name}.ts` : `./out/${name}.js`));
      const args = [...(picks ? ["--import", "tsx"] : []), "run-examples.mjs", ...files];
      const run = runNode(t, args, { env, cwd: folder });
      assert.equal(await run.exited, 0, run.output.slice(-5000));
      assert.match(run.output, new RegExp(`^ran ${group.length} examples$`, "m"));
    });
  }
});
