// Follows docs/guides/tutorial.md: applies its diff blocks to the template, and makes its curl calls at each step.
import assert from "node:assert/strict";
import { cpSync, existsSync, mkdirSync, mkdtempSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { test } from "node:test";
import { readEnvFile } from "../../src/tools/cli/env-file.js";
import { generate } from "../../src/tools/cli/generate/generate.js";
import { readProject } from "../../src/tools/cli/generate/project.js";
import { edit, sh, start } from "../cli/shell.js";
import { eventually } from "../support/app.js";
import { runNode } from "../support/process.js";
import { needs, root } from "../support/programs.js";
import { ifPicked, read } from "./pages.js";

const page = "docs/guides/tutorial.md";
const steps = [...read(page).matchAll(/^```(diff|console)\n(.*?)^```/gms)];

/** Inside the checkout, so that packages resolve with no install, and `cortado` is the source. */
function copyTemplate(t) {
  mkdirSync(join(root, ".cache"), { recursive: true });
  const project = mkdtempSync(join(root, ".cache/tutorial-"));
  t.after(() => rmSync(project, { recursive: true, force: true }));
  cpSync(join(root, "template"), project, { recursive: true });
  renameSync(join(project, "dot-env"), join(project, ".env"));
  const config = { extends: join(root, "tsconfig.json"), include: ["src"], exclude: [] };
  writeFileSync(join(project, "tsconfig.json"), JSON.stringify(config));
  return project;
}

/** A block is `--- path` and then hunks with `@@` between them. Each must fit in exactly one place, or the file is new. */
function applyDiff(project, diff) {
  const [, path, hunks] = /^--- (\S+)\n(.*)/s.exec(diff);
  if (!existsSync(join(project, path))) {
    mkdirSync(dirname(join(project, path)), { recursive: true });
    return writeFileSync(join(project, path), hunks.replace(/^\+/gm, ""));
  }
  for (const hunk of hunks.split(/^@@\n/m)) {
    const before = hunk.replace(/^\+.*\n|^[- ]/gm, "");
    const after = hunk.replace(/^-.*\n|^[+ ]/gm, "");
    edit(join(project, path), (text) => {
      const parts = text.split(before);
      assert.equal(parts.length, 2, `${path} must have this once:\n${before}`);
      return parts.join(after);
    });
  }
  if (path.endsWith(".proto")) generateIn(project);
}

function generateIn(project) {
  generate(readProject({ proto: [join(project, "proto")], out: join(project, "src/gen") }));
}

/** Runs the service as it stands, and compares each answer with the page's, in which … stands for anything. */
async function replay(t, project, session) {
  const env = { ...readEnvFile(join(project, ".env")), ENVIRONMENT: "development" };
  const service = runNode(t, ["--import", "tsx", "src/main.ts"], { cwd: project, env });
  const { target, url } = await service.ready;
  for (const [, typed, shown] of session.matchAll(/^\$ (.*)\n(.*)\n/gm)) {
    const command = typed.replace("localhost:9090", target).replace("localhost:9091", url);
    const pattern = shown.replace(/[^\w\s…]/g, "\\$&").replaceAll("…", ".*");
    const answer = typed.includes(" -N ")
      ? await overhear(project, command, url)
      : await sh(project, "sh", "-c", command);
    assert.match(answer.trim(), new RegExp(`^${pattern}$`), typed);
  }
  service.child.kill("SIGTERM");
  assert.equal(await service.exited, 0, service.output);
}

/** The page's two terminals: one listens, and once it has the headers, the other signs the book. */
async function overhear(project, command, url) {
  const curl = start(project, ["sh", "-c", `exec ${command} --verbose --max-time 60`]);
  const until = (check) => eventually(() => check() || assert.equal(curl.child.exitCode, null, curl.output), 60_000);
  await until(() => curl.stderr.includes("< HTTP/"));
  await fetch(`${url}/v1/guests`, { method: "POST", body: '{"name":"Ada"}' });
  await until(() => curl.stdout.endsWith("\n\n"));
  curl.child.kill();
  return (await curl.done).stdout;
}

test("the tutorial gives the answers that it shows, and ends in a sound project", {
  ...needs("curl"),
  ...ifPicked(page),
}, async (t) => {
  const project = copyTemplate(t);
  generateIn(project);
  assert.ok(steps.some(([, kind]) => kind === "console"));
  for (const [, kind, text] of steps) {
    if (kind === "diff") applyDiff(project, text);
    else await replay(t, project, text);
  }
  await sh(project, process.execPath, join(root, "node_modules/typescript/bin/tsc"));
  const report = await sh(project, process.execPath, "--import", "tsx", "--test", "src/app.test.ts");
  const tests = readFileSync(join(project, "src/app.test.ts"), "utf8").match(/^test\(/gm);
  assert.match(report, new RegExp(`pass ${tests.length}\\b`));
});
