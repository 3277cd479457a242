import assert from "node:assert/strict";
import { join } from "node:path";
import { test } from "node:test";
import { root } from "../support/programs.js";
import { cortado } from "./project.js";
import { scratch } from "./shell.js";

test("settings lists each value and where it came from, a plugin's too, and masks secrets", async (t) => {
  const folder = scratch(t, { ".env": "COMPANY_TEAM=payments\nCOMPANY_GATEWAY_TOKEN=hunter2\n" });
  const { code, stdout, stderr } = await cortado(folder, "settings", join(root, "examples/plugin/dist/main.js"));
  assert.equal(code, 0, stderr);
  assert.match(stdout, /^COMPANY_TEAM +\.env +payments$/m);
  assert.match(stdout, /^COMPANY_REGION +default +eu$/m);
  assert.match(stdout, /^COMPANY_GATEWAY_TOKEN +\.env +\S+$/m);
  assert.match(stdout, /^GRPC_PORT +default +9090$/m);
  assert.doesNotMatch(stdout, /hunter2/);
});

test("a bad setting, ours or a plugin's, is one plain message", async (t) => {
  for (const [command, env, message] of [
    ["settings", "GRPC_PORT=x", 'GRPC_PORT must be a port from 0 to 65535, not "x"'],
    ["routes", "COMPANY_TEAM=a", "COMPANY_GATEWAY_TOKEN is not set; it must be text"],
  ]) {
    const program = join(root, "examples/plugin/dist/main.js");
    const { code, stderr } = await cortado(scratch(t, { ".env": env }), command, program);
    assert.deepEqual(
      [code, stderr],
      [
        1,
        `${message}
${program} failed
`,
      ],
    );
  }
});
