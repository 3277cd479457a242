import assert from "node:assert/strict";
import { Writable } from "node:stream";
import { test } from "node:test";
import fc from "fast-check";
import pino from "pino";
import winston from "winston";
import { ambient } from "./context.js";
import { createLogger, noopLogger } from "./index.js";
import { escaped, isoFormatter, millisecondsText } from "./json-text.js";

function capture(options = {}) {
  const text = [];
  const log = createLogger({ destination: { write: (line) => text.push(line) }, ...options });
  const lines = () => text.map((line) => JSON.parse(line)).map(({ time: _, ...rest }) => rest);
  return { log, text, lines };
}

const callWith = (more = {}) => ({ traceId: "t1", spanId: "s1", logFields: undefined, logLevel: undefined, ...more });

/** The keys of a JSON object as written, repeats included. */
function writtenKeys(line) {
  const keys = [];
  let depth = 0;
  for (const [token, text, colon] of line.matchAll(/("(?:[^"\\]|\\.)*")(:)?|[{}[\]]/gs)) {
    if (!text) depth += "{[".includes(token) ? 1 : -1;
    else if (colon && depth === 1) keys.push(JSON.parse(text));
  }
  return keys;
}

test("levels go by name, and can change while running", () => {
  const { log, lines, text } = capture({ level: " WARNING " });
  const child = log.child({ a: 1 });
  child.info("quiet");
  child.warn("one");
  log.level = "trace";
  child.trace({ b: 2 }, "two");
  log.log("silent", "never");
  assert.deepEqual(lines(), [
    { level: "warn", a: 1, msg: "one" },
    { level: "trace", a: 1, b: 2, msg: "two" },
  ]);
  assert.ok(Math.abs(Date.parse(JSON.parse(text[0]).time) - Date.now()) < 60_000);
  assert.equal(noopLogger.isEnabled("fatal"), false);
});

test("bad options are refused when the logger is made", () => {
  assert.throws(() => createLogger({ level: "loud" }), /level must be one of trace, .* not "loud"/);
  assert.throws(() => createLogger({ destination: "app.log" }), /write\(line\)/);
  assert.throws(() => createLogger({ backend: { debug() {} } }), /has no info/);
  assert.throws(() => createLogger({ backend: console, destination: process.stderr }), /not both/);
  assert.throws(() => createLogger({ redact: "password" }), /list of paths/);
  assert.throws(() => createLogger({ redact: ["a..b"] }), /path/);
});

test("groups nest later fields, and leave the call's at the top", () => {
  const { log, lines } = capture();
  const db = log.child({ app: "shop" }).group("db").child({ pool: 1 });
  ambient.run(callWith({ logFields: { user: "u" } }), () => db.group("query").info({ rows: 2 }, "done"));
  db.group("unused").info("bare");
  assert.deepEqual(lines(), [
    { level: "info", trace_id: "t1", app: "shop", db: { pool: 1, query: { rows: 2 } }, user: "u", msg: "done" },
    { level: "info", app: "shop", db: { pool: 1 }, msg: "bare" },
  ]);
});

test("one call can be raised to debug, unless the logger is silent", () => {
  const { log, lines } = capture({ spanId: true });
  const raised = callWith({ logLevel: "debug" });
  ambient.run(raised, () => [log.debug("seen"), log.trace("unseen")]);
  ambient.run(callWith(), () => log.debug("unseen"));
  assert.deepEqual(lines(), [{ level: "debug", trace_id: "t1", span_id: "s1", msg: "seen" }]);
  assert.equal(noopLogger.within(raised).isEnabled("error"), false);
});

test("redaction covers a line's, a child's, a call's and an error's fields, and changes none of them", () => {
  const { log, text } = capture({ redact: ["password", "*.token", "err.key"] });
  const user = { name: "ann", token: "secret" };
  const call = callWith({ logFields: { password: "secret" } });
  const err = Object.assign(new Error("no"), { key: "secret" });
  const child = log.child({ session: { token: "secret" } });
  child.within(call).info({ user, err }, "in");
  log.writeMembers("info", call, { members: ',"a":1', keys: new Set(["a"]) }, "access");
  assert.doesNotMatch(text.join(""), /secret/);
  assert.deepEqual(JSON.parse(text[0]).user, { name: "ann", token: "[Redacted]" });
  assert.equal(JSON.parse(text[1]).password, "[Redacted]");
  assert.equal(user.token, "secret");
});

test("source is the line that logged", () => {
  const { log, lines } = capture({ source: true });
  const here = () => [log.child({}).info("a"), log.log("warn", "b"), new Error().stack.match(/test\.ts:(\d+)/)[1]];
  const line = here()[2];
  assert.equal(lines().length, 2);
  for (const { source } of lines()) assert.ok(source.endsWith(`logger.test.ts:${line}`), source);
});

test("odd values and arguments are logged, and never throw", () => {
  const { log, lines } = capture();
  const loop = { n: 1 };
  loop.self = loop;
  log.info({ loop, big: 5n, map: new Map([["k", 1]]), set: new Set([1]), bytes: Uint8Array.of(1, 2) }, "100%s");
  log.error(new TypeError("bad", { cause: new Error("inner") }));
  log.info("other order", { a: 1 });
  log.info({ level: "mine", msg: "as a field", trace_id: "free outside a call" });
  const hostile = Object.defineProperty({}, "x", { enumerable: true, get: () => assert.fail("unreadable") });
  log.info(hostile, "kept");
  const [odd, error, ...rest] = lines();
  const values = { loop: { n: 1, self: "[Circular]" }, big: 5, map: { k: 1 }, set: [1], bytes: "AQI=" };
  assert.deepEqual(odd, { level: "info", ...values, msg: "100%s" });
  assert.deepEqual([error.msg, error.err.type, error.err.cause.message], ["bad", "TypeError", "inner"]);
  assert.match(error.err.stack, /logger\.test\.ts/);
  assert.deepEqual(rest, [
    { level: "info", a: 1, msg: "other order" },
    { level: "info", "fields.level": "mine", trace_id: "free outside a call", msg: "as a field" },
    { level: "info", x: "[Unreadable: unreadable]", msg: "kept" },
  ]);
});

test("whatever the fields hold, a line is JSON with no repeated key, and both ways of writing it agree", () => {
  const text = fc.string({ unit: fc.oneof(fc.constantFrom('"', "\\", "\n", "\ud800"), fc.string({ unit: "binary" })) });
  const names = ["level", "time", "msg", "trace_id", "span_id", "a", "err", "__proto__", "constructor", "toJSON"];
  const fields = fc
    .array(fc.tuple(fc.oneof(fc.constantFrom(...names), text), fc.oneof(text, fc.double(), fc.jsonValue())), {
      maxLength: 3,
    })
    .map(Object.fromEntries);
  const property = fc.property(fields, fields, fields, text, (bound, logFields, own, traceId) => {
    const { log, text: written, lines } = capture({ spanId: true });
    const call = callWith({ logFields, traceId: `t${traceId}` });
    const child = log.child(bound);
    child.writeMembers("info", call, { members: ',"a":1', keys: new Set(["a"]) }, "m");
    child.within(call).info({ a: 1 }, "m");
    child.within(call).info(own, "m");
    for (const line of written) {
      assert.equal(line.indexOf("\n"), line.length - 1);
      assert.deepEqual(writtenKeys(line).sort(), Object.keys(JSON.parse(line)).sort());
    }
    const [quick, general, mixed] = lines();
    assert.deepEqual(quick, general);
    assert.deepEqual([mixed.level, mixed.trace_id, mixed.span_id, mixed.msg], ["info", call.traceId, "s1", "m"]);
  });
  fc.assert(property, { seed: 5, numRuns: 400 });
});

test("the quick forms equal JSON.stringify and toISOString", () => {
  const options = { seed: 5, numRuns: 300 };
  fc.assert(
    fc.property(fc.string({ unit: "binary-ascii" }), (text) => `"${escaped(text)}"` === JSON.stringify(text)),
    options,
  );
  const durations = fc.double({ min: 0, max: 1e9, noNaN: true });
  fc.assert(
    fc.property(durations, (ms) => millisecondsText(ms) === JSON.stringify(Math.round(ms * 1000) / 1000)),
    options,
  );
  const steps = fc.array(fc.integer({ min: -1500, max: 1500 }));
  const agrees = (start, offsets) => {
    const iso = isoFormatter();
    return offsets.every((offset) => iso(start + offset) === new Date(start + offset).toISOString());
  };
  fc.assert(fc.property(fc.integer({ min: 0, max: 8e15 }), steps, agrees), options);
});

test("readable lines keep a user's text on one line, with stacks below", () => {
  const { log, text } = capture({ json: false });
  log.info({ port: 80, who: "a b\x1b[2J\x9b" }, "hello\nERROR forged");
  log.error({ err: new Error("boom") }, "failed");
  assert.match(text[0], /^\d\d:\d\d:\d\d\.\d{3} INFO {2}hello\\nERROR forged port=80 who="a b\\u001b\[2J\\u009b"\n$/);
  assert.match(text[1], /ERROR failed err=\{"type":"Error","message":"boom"\}\n {4}Error: boom\n +at .*logger\.test/);
});

test("pino, winston and console each get lines in their own form", (t) => {
  const seen = [];
  const stream = new Writable({ write: (line, _, done) => done(void seen.push(JSON.parse(line))) });
  const write = (backend) => {
    const log = createLogger({ backend, redact: ["password"] }).within(callWith());
    log.debug("below the backend's level");
    log.fatal({ password: "p", message: "mine", err: new RangeError("no") }, "100%s");
  };
  write(pino({ base: null, timestamp: false }, stream));
  write(winston.createLogger({ transports: [new winston.transports.Stream({ stream })] }));
  const onConsole = t.mock.method(console, "error", () => {});
  write(console);

  const [fromPino, fromWinston] = seen;
  assert.equal(seen.length, 2);
  assert.deepEqual([fromPino.level, fromPino.msg, fromPino.message], [60, "100%s", "mine"]);
  assert.deepEqual([fromWinston.level, fromWinston.message, fromWinston["fields.message"]], ["error", "100%s", "mine"]);
  const [format, fields] = onConsole.mock.calls[0].arguments;
  assert.equal(format, "100%%s");
  for (const line of [fromPino, fromWinston, fields]) {
    assert.deepEqual([line.trace_id, line.password, line.err.type], ["t1", "[Redacted]", "RangeError"]);
  }
});

test("a stream that stalls holds a bounded amount, and is told what was dropped", async () => {
  const lines = [];
  let release = () => {};
  const destination = new Writable({
    write(line, _, done) {
      if (lines.push(String(line)) > 1) done();
      else release = done;
    },
  });
  const log = createLogger({ destination });
  for (let i = 0; i < 200; i++) log.info("x".repeat(100_000));
  assert.ok(destination.writableLength < 9 * 1024 * 1024);
  release();
  await log.flush();
  const written = lines.filter(Boolean);
  assert.equal(JSON.parse(written.pop()).dropped, 200 - written.length);
});

test("a destination that throws is warned of once, and a tap still sees each line", async (t) => {
  const warn = t.mock.method(process, "emitWarning", () => {});
  const log = createLogger({ destination: { write: () => assert.fail("disk full") } });
  const seen = [];
  const untap = log.tap((line, context) => seen.push([line.msg, context?.traceId]));
  log.within(callWith()).info("a");
  log.child({}).info("b");
  untap();
  log.info("c");
  assert.deepEqual(seen, [
    ["a", "t1"],
    ["b", undefined],
  ]);
  assert.equal(warn.mock.callCount(), 1);
});
