import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { getEventListeners } from "node:events";
import { test } from "node:test";
import { setImmediate } from "node:timers/promises";
import fc from "fast-check";
import { priceCart } from "../../../examples/shop/src/pricing.js";
import { root } from "../../../test/support/programs.js";
import { Call } from "../../core/call/call.js";
import { Code } from "../../core/errors/code.js";
import { StatusError, statusOf } from "../../core/errors/status-error.js";
import { createLogger } from "../../core/log/logger.js";
import { builder, compile, datum, PlanError } from "./index.js";

const [a, b, c, d, e] = ["a", "b", "c", "d", "e"].map((name) => datum(name));
const make = (makes, takes, build = () => 0) =>
  builder({ name: `make${makes.name.toUpperCase()}`, takes, makes, build });

test("the shop takes 1,000 cents off above 10,000", async () => {
  const price = (priceCents) => priceCart([{ quantity: 1, priceCents }]);
  assert.deepEqual(await price(10_000), { grossCents: 10_000n, discountCents: 0n, totalDollars: 100 });
  assert.deepEqual(await price(10_001), { grossCents: 10_001n, discountCents: 1000n, totalDollars: 90.01 });
});

test("any graph, in any order and at any concurrency, gives what its definition says", async () => {
  const nodes = fc.array(
    fc.record({ picks: fc.array(fc.nat(), { maxLength: 3 }), async: fc.boolean(), rank: fc.nat() }),
    { maxLength: 20 },
  );
  const check = async (specs, concurrency) => {
    const data = [a];
    const expected = [1];
    let active = 0;
    const builders = specs.map(({ picks, async, rank }, i) => {
      const sources = picks.map((pick) => pick % data.length);
      const sum = (values) => values.reduce((total, value, at) => total + value * (at + 1), i);
      expected.push(sum(sources.map((source) => expected[source])));
      data.push(datum(`n${i}`));
      const build = (...values) => {
        assert.ok(active < concurrency);
        if (!async) return sum(values.slice(0, -1));
        active++;
        return setImmediate(sum(values.slice(0, -1))).finally(() => active--);
      };
      return {
        rank,
        builder: make(
          data.at(-1),
          sources.map((source) => data[source]),
          build,
        ),
      };
    });
    const shuffled = builders.sort((x, y) => x.rank - y.rank).map(({ builder }) => builder);
    const result = await compile({ inputs: [a], builders: shuffled }).run([1], { concurrency });
    assert.deepEqual(
      data.map((datum) => result.get(datum)),
      expected,
    );
  };
  await fc.assert(fc.asyncProperty(nodes, fc.integer({ min: 1, max: 5 }), check), { seed: 7 });
});

test("compile names a missing input, a cycle and two makers", () => {
  const refuses = (inputs, builders, message) => assert.throws(() => compile({ inputs, builders }), { message });
  refuses(
    [],
    [make(c, [b]), make(b, [a])],
    'the builder "makeB" takes "a", which is not an input and which no builder makes: a → makeB() → b → makeC() → c',
  );
  refuses([datum("a")], [make(b, [a])], /another datum has the same name/);
  refuses([], [make(d, [c]), make(b, [c]), make(c, [b])], "the builders form a cycle: c → makeB() → b → makeC() → c");
  refuses([], [make(a, [a])], "the builders form a cycle: a → makeA() → a");
  refuses(
    [a],
    [make(b, [a]), builder({ name: "rival", makes: b, build() {} })],
    '"b" has two makers: makeB(a) and rival()',
  );
  refuses([a], [make(a, [])], '"a" has two makers: the plan\'s inputs and makeA()');
  refuses([a, a], [], /listed twice/);
  refuses([], [undefined], "builders[0] is not a builder");
  assert.throws(() => make(a, [undefined]), /"takes" must be an array of data, in the builder "makeA"/);
});

test("a builder starts as soon as its own inputs exist", async () => {
  let finishA = null;
  const slow = make(
    a,
    [],
    () =>
      new Promise((resolve) => {
        finishA = resolve;
      }),
  );
  const result = await compile({ builders: [slow, make(b, [], async () => 1), make(c, [b], () => finishA(2))] }).run(
    [],
  );
  assert.deepEqual([result.get(a), result.has(c), result.get(c)], [2, true, undefined]);
});

test("a failure names its builder, skips what depends on it and keeps what was built", async () => {
  const cause = new Error("secret");
  const builders = [
    make(b, [a], () => Promise.reject(cause)),
    make(c, [b]),
    make(d, [c]),
    make(e, [a], () => setImmediate(5)),
  ];
  const error = await compile({ inputs: [a], builders })
    .run([1])
    .catch((error) => error);
  assert.ok(error instanceof PlanError);
  assert.deepEqual(
    [error.message, error.builder, error.skipped],
    ['the builder "makeB" failed: secret', "makeB", ["makeC", "makeD"]],
  );
  assert.deepEqual([error.cause, error.result.get(e), error.result.has(c)], [cause, 5, false]);
  assert.throws(() => error.result.get(c), /"c" was not built/);
  assert.doesNotMatch(statusOf(error, "id").message, /secret|makeB/);
});

test("a caller gets the status that a builder threw", async () => {
  const missing = make(a, [], () => {
    throw new StatusError(Code.NotFound, "no such cart");
  });
  const error = await compile({ builders: [missing] })
    .run([])
    .catch((error) => error);
  assert.deepEqual(statusOf(error, "id"), { code: Code.NotFound, message: "no such cart", details: [] });
});

test("only what the outputs need is run, and bad arguments are refused", async () => {
  const plan = compile({
    inputs: [a],
    builders: [make(b, [a]), make(c, [b]), make(d, [b], assert.fail), make(e, [], assert.fail)],
  });
  const result = await plan.run([1], { outputs: [c] });
  assert.deepEqual(
    [a, b, c, d, e].map((datum) => result.has(datum)),
    [true, true, true, false, false],
  );
  await assert.rejects(plan.run([1], { outputs: [datum("x")] }), /"x" is not a datum of this plan/);
  await assert.rejects(plan.run([]), /the plan's inputs: \[a\]/);
  await assert.rejects(plan.run([1], { concurrency: 0 }), /concurrency/);
});

test("a signal, or the current call's, cancels a run at once and starts nothing more", async () => {
  const signals = [];
  let later = 0;
  const first = make(a, [], ({ signal }) => signals.push(signal) && setImmediate());
  const plan = compile({ builders: [first, make(b, [a], () => later++), make(c, [], () => new Promise(() => {}))] });
  const reason = new Error("left");
  const controller = new AbortController();
  const call = new Call({ operation: { kind: "rpc", name: "r", streaming: false }, log: createLogger() });
  const runs = [plan.run([], { signal: controller.signal }), call.run(() => plan.run([]))];
  controller.abort(reason);
  call.abort(reason);
  runs.push(plan.run([], { signal: controller.signal }));
  assert.deepEqual(
    (await Promise.allSettled(runs)).map((outcome) => outcome.reason),
    [reason, reason, reason],
  );
  await setImmediate();
  assert.deepEqual([signals.map(({ aborted }) => aborted), later], [[true, true], 0]);
});

test("concurrent runs share nothing, and leave nothing on a signal that they share", async () => {
  const { signal } = new AbortController();
  const plan = compile({
    inputs: [a],
    builders: [make(b, [a], (n) => setImmediate(n * 2)), make(c, [a, b], (x, y) => x + y)],
  });
  const results = await Promise.all(Array.from({ length: 200 }, (_, n) => plan.run([n], { signal })));
  assert.ok(results.every((result, n) => result.get(c) === n * 3));
  assert.equal(getEventListeners(signal, "abort").length, 0);
});

test("a builder is replaced in a copy of the plan", async () => {
  const real = make(b, [a], (n) => n + 1);
  const plan = compile({ inputs: [a], builders: [real, make(c, [b], (n) => n * 10)] });
  const twice = plan.replace(real, () => 7).replace(real, () => 8);
  assert.deepEqual([(await twice.run([1])).get(c), (await plan.run([1])).get(c)], [80, 20]);
  assert.throws(() => plan.replace(make(d, []), () => 0), /"makeD" is not in this plan/);
});

test("a chain of 50,000 builders compiles and runs, and a cycle as long gets a short error", async () => {
  const data = Array.from({ length: 50_001 }, (_, i) => datum(`n${i}`));
  const builders = data
    .slice(1)
    .map((makes, i) => make(makes, [data[i]], (n) => n + 1))
    .reverse();
  const result = await compile({ inputs: [data[0]], builders }).run([0], { outputs: [data.at(-1)] });
  assert.equal(result.get(data.at(-1)), 50_000);
  const close = () => compile({ builders: [...builders, make(data[0], [data.at(-1)])] });
  assert.throws(close, ({ message }) => message.includes("(49981 more)") && message.length < 1000);
});

test("the graph exports as Mermaid, DOT and SVG, and a name stays text", async () => {
  const plan = compile({ inputs: [a], builders: [make(b, [a, a])] });
  assert.equal(plan.toMermaid(), 'flowchart TD\n  d0(["a"])\n  d1(["b"])\n  b1["makeB"]\n  b1 --> d1\n  d0 --> b1\n');
  assert.match(plan.toDot(), /^digraph plan \{\n.*b1 \[label="makeB", shape=box\];.*d0 -> b1;\n\}\n$/s);
  const odd = compile({ inputs: [datum('<b>"é" &amp; \\N\n];')], builders: [] });
  assert.match(odd.toMermaid(), /^flowchart TD\n {2}d0\(\["[^"<>\n]+"\]\)\n$/);
  assert.ok((await odd.toSvg()).includes("&lt;b&gt;&quot;é&quot; &amp;amp; \\N ];</text>"));
});

test("parameters, results and inputs are checked by the compiler", () => {
  const tsc = ["node_modules/typescript/bin/tsc", "-p", "test/types"];
  const { status, stdout } = spawnSync(process.execPath, tsc, { cwd: root, encoding: "utf8" });
  assert.equal(status, 0, stdout);
});

test("an option that a plan does not know is refused by name", async () => {
  await assert.rejects(compile({ builders: [] }).run([], { concurency: 2 }), /concurency/);
});

test("a definition may be part of a larger object", async () => {
  const checkout = { name: "checkout", builders: [] };
  assert.ok(await compile(checkout).run([]));
});
