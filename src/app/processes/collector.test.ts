import assert from "node:assert/strict";
import { createHook } from "node:async_hooks";
import { execFileSync } from "node:child_process";
import { test } from "node:test";
import { setImmediate as nextTurn } from "node:timers/promises";
import { cachedDataVersionTag } from "node:v8";
import { collectGarbage } from "../../../test/support/collect.js";
import { nodeIsAtLeast } from "../../transport/server/node-version.js";
import { keepCallsYoung, keepTicksFast } from "./collector.js";

test("V8 has the flag for pretenuring, and takes it while it runs", { skip: nodeIsAtLeast(27) && "not set" }, () => {
  const flags = execFileSync(process.execPath, ["--v8-options"], { encoding: "utf8" });
  assert.match(flags, /^ +--allocation-site-pretenuring .*\n.*default: --allocation-site-pretenuring$/m);
  // The tag is made from V8's version and flags.
  const before = cachedDataVersionTag();
  keepCallsYoung();
  assert.notEqual(cachedDataVersionTag(), before);
});

const skip = nodeIsAtLeast(24) && "no tick is held from Node 24";

test("a tick outlives full collections until it is let go", { skip }, async () => {
  let tick: WeakRef<object> | undefined;
  const hook = createHook({
    init(_id, type, _trigger, resource) {
      if (type === "TickObject") tick = new WeakRef(resource);
    },
  }).enable();
  const letGo = keepTicksFast();
  hook.disable();
  const survives = async () => {
    await nextTurn();
    collectGarbage();
    return tick?.deref() !== undefined;
  };
  assert.equal(await survives(), true);
  letGo();
  assert.equal(await survives(), false);
});
