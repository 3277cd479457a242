import assert from "node:assert/strict";
import { test } from "node:test";
import { createApp, StatusError, setting } from "../../index.js";
import { checkKeys } from "./check-keys.js";

function warningsOf(options, known, how = {}) {
  const warnings = [];
  checkKeys(options, known, { ...how, warn: (message) => warnings.push(message) });
  return warnings;
}

test("a near miss throws, and names the real option", () => {
  for (const key of ["timeoutms", "TIMEOUT_MS", "timeuotMs", "timoutMs", "timeout", "timeoutSeconds"]) {
    assert.throws(() => checkKeys({ [key]: undefined }, ["name", "timeoutMs"]), /did you mean "timeoutMs"\?/, key);
  }
  assert.throws(() => createApp({ jwtSecert: "s" }), /"jwtSecert" is not an option; did you mean "jwtSecret"/);
  assert.throws(() => createApp({ settings: { pageSize: setting.integer("N") }, pageSise: 1 }), /"pageSize"/);
  assert.throws(() => setting.string("K", { secrett: true }), /did you mean "secret"/);
});

test("any other name gets a warning, unless a guard takes the options", () => {
  assert.deepEqual(warningsOf({ id: 1 }, ["ca"]), ['"id" is not an option and is ignored; the options are ca']);
  assert.equal(warningsOf({ secret: 1, secrets: 2 }, ["secret"]).length, 1);
  assert.throws(() => checkKeys({ aud: "a" }, ["audience"], { throws: "always" }), /the options are audience/);
});

test("a hint names the real option in a warning", () => {
  const [warning] = warningsOf({ timeout: 1 }, ["timeoutMs"], { hints: { timeout: "timeoutMs" } });
  assert.match(warning, /is ignored; did you mean "timeoutMs"/);
});

test("an error with a misspelt option is still made, with one warning however often", (t) => {
  const warn = t.mock.method(process, "emitWarning", () => {});
  for (let i = 0; i < 3; i++) assert.equal(new StatusError(5, "gone", { detail: [] }).message, "gone");
  assert.equal(warn.mock.callCount(), 1);
  assert.match(warn.mock.calls[0].arguments[0], /did you mean "details"/);
});
