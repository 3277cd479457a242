import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { test } from "node:test";
import { script } from "../../../test/support/process.js";
import { root } from "../../../test/support/programs.js";

/** Runs `body` in a process that has a `log`. Nothing reads its standard output until the test does. */
function run(t, body) {
  const code = `import { createLogger } from "./src/core/log/index.ts"; const log = createLogger(); ${body}`;
  const child = spawn(process.execPath, script(code), {
    cwd: root,
    stdio: ["ignore", "pipe", "inherit", "ipc"],
  });
  t.after(() => child.kill("SIGKILL"));
  const lines = async () => (await text(child.stdout)).trim().split("\n").map(JSON.parse);
  return { child, lines, exited: once(child, "exit").then(([exitCode]) => exitCode) };
}

test("every line is there, in order, when the process exits at once", async (t) => {
  const { lines, exited } = run(
    t,
    `process.on("exit", () => log.info({ i: 5000 }, "from an exit listener"));
     for (let i = 0; i < 5000; i++) log.info({ i }, "é".repeat(i === 7 ? 300_000 : 100));
     process.exit(3);`,
  );
  assert.deepEqual(
    (await lines()).map(({ i }) => i),
    [...Array(5001).keys()],
  );
  assert.equal(await exited, 3);
});

test("a stalled reader blocks nothing, costs bounded memory, and is told how many lines it missed", async (t) => {
  const { child, lines } = run(
    t,
    `for (let i = 0; i < 4000; i++) log.info({ i }, "x".repeat(10_000));
     process.send("logged");
     process.once("message", () => process.disconnect());`,
  );
  await once(child, "message");
  const reading = lines();
  child.send("reading");
  const read = await reading;
  const { dropped, level } = read.pop();
  assert.ok(read.length * 10_000 < 10 * 1024 * 1024);
  assert.deepEqual([level, dropped], ["warn", 4000 - read.length]);
});

test("a reader that never reads delays neither a flush nor the exit for ever", async (t) => {
  const { exited } = run(t, `for (let i = 0; i < 300; i++) log.info("x".repeat(10_000)); await log.flush();`);
  assert.equal(await exited, 0);
});

test("a closed pipe does not crash the process", async (t) => {
  const { child, exited } = run(t, `log.info("a"); await log.flush(); log.info("b");`);
  child.stdout.destroy();
  assert.equal(await exited, 0);
});

test("symlinks are still followed after a logger has looked at its pipe", async (t) => {
  const folder = mkdtempSync(join(tmpdir(), "cortado-links-"));
  t.after(() => rmSync(folder, { recursive: true }));
  writeFileSync(join(folder, "real.cjs"), "");
  symlinkSync("real.cjs", join(folder, "link.cjs"));
  const code = `import { createRequire } from "node:module";
    import { createLogger } from "./src/core/log/index.ts";
    const { resolve } = createRequire(${JSON.stringify(join(folder, "main.js"))});
    resolve("./real.cjs");
    const log = createLogger();
    log.info(resolve("./link.cjs"));`;
  const child = spawn(process.execPath, script(code), { cwd: root });
  assert.match(JSON.parse(await text(child.stdout)).msg, /real\.cjs$/);
});
