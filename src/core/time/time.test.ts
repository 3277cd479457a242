import assert from "node:assert/strict";
import { test } from "node:test";
import { backoffMs } from "./backoff.js";
import { finishesWithin, pollUntil, sleep, withTimeout } from "./wait.js";

const never = new Promise(() => {});

test("back-off grows to its limit, and jitter stays within its fraction", () => {
  const plain = { initialBackoffMs: 100, maxBackoffMs: 500, jitter: 0 };
  assert.deepEqual(
    [1, 2, 3, 4, 5000].map((failures) => backoffMs(failures, plain)),
    [100, 200, 400, 500, 500],
  );
  assert.equal(backoffMs(5000, { ...plain, initialBackoffMs: 0 }), 0);
  const waits = Array.from({ length: 200 }, () => backoffMs(1, { ...plain, jitter: 0.5 }));
  assert.ok(waits.every((ms) => ms >= 50 && ms <= 150) && new Set(waits).size > 1);
});

test("an abort ends a sleep of any length", async () => {
  assert.equal(await finishesWithin(5000, sleep(2 ** 40, AbortSignal.timeout(1))), true);
  assert.equal(await finishesWithin(5000, sleep(Infinity, AbortSignal.abort())), true);
});

test("a timeout gives the work's outcome, or else its own", async () => {
  assert.equal(await withTimeout(5000, Promise.resolve(1), () => 2), 1);
  assert.equal(await withTimeout(1, never, () => 2), 2);
  await assert.rejects(
    withTimeout(1, never, () => assert.fail("late")),
    /late/,
  );
  await assert.rejects(finishesWithin(5000, Promise.reject(new Error("failed"))), /failed/);
});

test("polling ends with its condition or its deadline", async () => {
  let asked = 0;
  assert.equal(await pollUntil(() => ++asked === 3, Infinity), true);
  assert.equal(await pollUntil(() => false, Date.now() + 10), false);
});
