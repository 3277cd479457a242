import assert from "node:assert/strict";
import { AsyncLocalStorage } from "node:async_hooks";
import { once } from "node:events";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import fc from "fast-check";
import { block } from "../../../test/support/block.js";
import { Code } from "../errors/code.js";
import { createLogger } from "../log/logger.js";
import { Call, currentCall } from "./call.js";
import { chain, when } from "./interceptor.js";
import { createKey } from "./key.js";
import { Metadata } from "./metadata.js";
import { randomId } from "./random-id.js";
import { watch } from "./watch.js";

const log = createLogger({ level: "silent" });
const newCall = (name = "job") => new Call({ operation: { kind: "worker", name, streaming: false }, log });
const wrap = (tag) => async (_call, next) => `${tag}(${await next()})`;

test("a chain runs left to right, and each link may replace the result", async () => {
  assert.equal(await chain(wrap("a"), chain(wrap("b"), wrap("c")))(newCall(), async () => "x"), "a(b(c(x)))");
});

test("calling next again runs the rest of the chain again", async () => {
  const twice = async (_call, next) => (await next()) + (await next());
  assert.equal(await chain(twice, wrap("b"))(newCall(), async () => "x"), "b(x)b(x)");
});

test("a link that throws at once rejects the one before it", async () => {
  const fails = () => assert.fail("at once");
  assert.equal(await chain((_call, next) => next().catch((e) => e.message), fails)(newCall(), fails), "at once");
  assert.throws(() => chain(undefined), /an interceptor is a function/);
});

test("when picks calls, and refuses an async predicate", async () => {
  const picky = when((call) => call.name === "yes", wrap("a"));
  assert.equal(await picky(newCall("yes"), async () => "x"), "a(x)");
  assert.equal(await picky(newCall("no"), async () => "x"), "x");
  await assert.rejects(chain(when(async () => false, wrap("a")))(newCall(), assert.fail), /must answer at once/);
});

test("keys of one name stay apart", () => {
  const [call, a, b] = [newCall(), createKey("user"), createKey("user")];
  call.set(a, 1);
  assert.deepEqual([call.get(a), call.get(b), newCall().get(a)], [1, undefined, undefined]);
});

test("the current call follows its own work, and its abort listeners", async () => {
  const calls = [newCall(), newCall()];
  assert.deepEqual(await Promise.all(calls.map((call) => call.run(() => sleep(1).then(currentCall)))), calls);
  assert.equal(currentCall(), undefined);
  const seen = [];
  calls[0].signal.addEventListener("abort", () => seen.push(currentCall()));
  calls[1].run(() => calls[0].abort(new Error("stop")));
  assert.equal(seen[0], calls[0]);
});

test("the earliest deadline wins, and a very distant one does not overflow the timer", async () => {
  const call = newCall();
  call.shortenDeadline(2 ** 60);
  await sleep(10);
  assert.equal(call.signal.aborted, false);
  assert.ok(call.deadline.getFullYear() > 10_000);
  call.shortenDeadline(5);
  call.shortenDeadline(60_000);
  await once(call.signal, "abort");
  assert.equal(call.signal.reason.code, Code.DeadlineExceeded);
});

test("a signal first asked for after the abort is aborted", () => {
  const [call, reason] = [newCall(), new Error("first")];
  call.abort(reason);
  call.abort(new Error("second"));
  assert.equal(call.signal.reason, reason);
});

test("metadata ignores case, keeps repeats, and refuses what could break a header", () => {
  const metadata = new Metadata();
  metadata.append("X-Tag", "a");
  metadata.append("x-tag", "b");
  assert.deepEqual([metadata.get("X-TAG"), metadata.getAll("x-tag")], ["a", ["a", "b"]]);
  metadata.set("x-tag", "c");
  assert.deepEqual([...metadata], [["x-tag", "c"]]);
  assert.throws(() => metadata.set("x-tag", "a\r\nset-cookie: b"), /printable ASCII/);
  assert.throws(() => metadata.set("x tag", "a"), /no metadata name/);
  assert.throws(() => metadata.set("x-tag", new Uint8Array(1)), /-bin/);
  assert.throws(() => metadata.set("x-big", "a".repeat(70_000)), /past 65536 bytes/);
});

test("any bytes survive as binary metadata", () => {
  const survives = (bytes) => {
    const metadata = new Metadata();
    metadata.set("x-bin", bytes);
    assert.deepEqual(metadata.getBinary("x-bin"), bytes);
  };
  fc.assert(fc.property(fc.uint8Array(), survives), { seed: 1 });
});

test("IDs are 32 hex digits and do not repeat", () => {
  const ids = Array.from({ length: 1000 }, randomId);
  assert.equal(new Set(ids.filter((id) => /^[0-9a-f]{32}$/.test(id))).size, 1000);
});

test("each deadline runs out at its own time, unless its call has ended", async () => {
  const timeouts = [20, 130, 400, 160, 260];
  const calls = timeouts.map((timeoutMs) => {
    const call = newCall();
    call.shortenDeadline(timeoutMs);
    return call;
  });
  const startMs = performance.now();
  const order = [];
  for (const [i, call] of calls.entries()) call.onAbort(() => order.push([timeouts[i], performance.now() - startMs]));
  calls[1].end();
  await once(calls[3].signal, "abort");
  calls[4].end();
  await once(calls[2].signal, "abort");
  assert.deepEqual(
    order.map(([timeoutMs]) => timeoutMs),
    [20, 160, 400],
  );
  for (const [timeoutMs, tookMs] of order.slice(1)) assert.ok(tookMs > timeoutMs - 50, `${timeoutMs}: ${tookMs}`);
});

test("a deadline that passed while the event loop was blocked runs out before later timers", async () => {
  const [first, second, third, later] = [newCall(), newCall(), newCall(), newCall()];
  later.shortenDeadline(400);
  for (const call of [first, second, third]) call.shortenDeadline(110);
  second.onAbort(() => first.end());
  second.onAbort(() => third.end());
  block(130);
  await sleep(1);
  assert.equal(second.signal.reason?.code, Code.DeadlineExceeded);
  if (!later.signal.aborted) await once(later.signal, "abort");
});

test("a deadline does not run out in the async context of another call", async () => {
  const tenant = new AsyncLocalStorage();
  await sleep(150);
  const [first, second] = [newCall(), newCall()];
  tenant.run("first", () => first.shortenDeadline(60_000));
  second.shortenDeadline(150);
  const seen = await new Promise((resolve) => second.onAbort(() => resolve([tenant.getStore(), currentCall()])));
  first.end();
  assert.deepEqual(seen, [undefined, second]);
});

test("an ended call leaves no timer that holds the process", () => {
  const timers = () => process.getActiveResourcesInfo().filter((name) => name === "Timeout").length;
  const before = timers();
  const call = newCall();
  call.shortenDeadline(60_000);
  assert.equal(timers(), before + 1);
  call.end();
  assert.equal(timers(), before);
});

test("fake timers run a deadline out", (t) => {
  t.mock.timers.enable({ apis: ["setTimeout"] });
  const call = newCall();
  call.shortenDeadline(60_000);
  t.mock.timers.tick(59_999);
  assert.equal(call.signal.aborted, false);
  t.mock.timers.tick(1);
  assert.equal(call.signal.reason.code, Code.DeadlineExceeded);
});

test("watchers hear once, innermost first, what the links inside them gave", async () => {
  const heard = [];
  const watching = (tag) => (call, next) =>
    watch(call, next(), (failed, outcome) => heard.push([tag, failed, outcome]));
  const links = chain(watching(1), watching(2), wrap("a"), watching(3));
  assert.equal(await links(newCall(), async () => "x"), "a(x)");
  await assert.rejects(links(newCall(), () => Promise.reject("no")));
  assert.deepEqual(
    heard.map((entry) => entry.join(" ")),
    ["3 false x", "2 false a(x)", "1 false a(x)", "3 true no", "2 true no", "1 true no"],
  );
});
