import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { mkdirSync, mkdtempSync, readFileSync, realpathSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { after, describe, test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { runInNewContext } from "node:vm";
import {
  AppError,
  adopt,
  as,
  ClientError,
  Code,
  causesOf,
  codeOf,
  configureStacks,
  errorFromJson,
  errorf,
  errorToJson,
  formatStack,
  framesOf,
  is,
  ownCodeOf,
  parseCrash,
  rootCause,
  StatusError,
  sourceLineOf,
  statusOf,
  typeNameOf,
  wrap,
} from "cortado/errors";
import { ErrorInfoSchema } from "cortado/errors/details";
import fc from "fast-check";
import { serializeError } from "../../src/core/errors/json/serialize.js";
import { refusal } from "../../src/core/errors/status-error.js";
import { NoteSchema } from "../gen/echo_pb.js";
import { root } from "../support/programs.js";

const seeded = { seed: 5, numRuns: 200 };
const details = [{ desc: ErrorInfoSchema, value: { reason: "GONE" } }];
const hidden = { code: Code.Internal, message: "internal error (trace ID t)", details: [] };
const folder = realpathSync(mkdtempSync(join(tmpdir(), "cortado-errors-")));
after(() => rmSync(folder, { recursive: true }));

function origin() {
  return new RangeError("too far");
}

function caught(work) {
  try {
    work();
  } catch (error) {
    return error;
  }
  assert.fail("nothing was thrown");
}

describe("making and wrapping", () => {
  test("a wrapper keeps the origin's status, and its own text stays private", () => {
    const inner = new StatusError(Code.NotFound, "no such order", { details, fields: { a: 1 }, severity: "warn" });
    const error = wrap(wrap(inner, "shard 7", { fields: { b: 2 } }), "loading");
    assert.equal(error.message, "loading: shard 7: no such order");
    assert.deepEqual(
      [error.code, error.details, error.severity, error.fields],
      [Code.NotFound, details, "warn", { a: 1, b: 2 }],
    );
    assert.deepEqual(statusOf(error, "t"), { code: Code.NotFound, message: "no such order", details });
  });

  test("a code given to a wrapper or an AppError reaches the caller without any text", () => {
    const told = { code: Code.FailedPrecondition, message: "failed precondition (trace ID t)", details: [] };
    const options = { code: Code.FailedPrecondition };
    assert.deepEqual(statusOf(new AppError("secret", options), "t"), told);
    assert.deepEqual(statusOf(wrap(origin(), "secret", options), "t"), told);
    assert.deepEqual(statusOf(wrap(new StatusError(Code.NotFound, "x", { details }), "secret", options), "t"), told);
  });

  test("a status under a plain error, or another service's, is not ours", () => {
    const theirs = new ClientError(Code.NotFound, "their text", { details });
    const plain = new Error("x", { cause: new StatusError(Code.NotFound, "y") });
    for (const error of [plain, theirs, wrap(theirs, "calling"), errorf("x: %w", theirs), adopt(theirs, {})]) {
      assert.deepEqual(statusOf(error, "t"), hidden);
    }
    assert.equal(ownCodeOf(wrap(theirs, "calling")), Code.NotFound);
    assert.deepEqual(statusOf(wrap(theirs, "x", { code: Code.NotFound }), "t").details, []);
    assert.equal(codeOf(wrap(theirs, "x", { details })), Code.Internal);
  });

  test("an AbortError counts as its signal's reason", async () => {
    const signal = AbortSignal.abort(new StatusError(Code.Canceled, "left"));
    const error = await sleep(1, null, { signal }).catch((error) => error);
    assert.deepEqual([codeOf(error), codeOf(wrap(error, "waiting"))], [Code.Canceled, Code.Canceled]);
    assert.equal(codeOf(AbortSignal.abort().reason), Code.Internal);
  });

  test("a failure's code is never OK or out of range", () => {
    for (const code of [Code.OK, 99, -1, 1.5, "NotFound"]) assert.equal(codeOf(new StatusError(code)), Code.Unknown);
  });

  test("errorf formats, and wraps what %w stands for", () => {
    const inner = origin();
    const error = errorf("%d%% of %s: %w", 5, "100%s", inner);
    assert.equal(error.message, "5% of 100%s: too far");
    assert.equal(error.cause, inner);
    assert.equal(errorf("saw %s", inner).message, "saw too far");
    assert.ok(is(errorf("%w and %w", new Error("a"), inner), inner));
    assert.match(sourceLineOf(framesOf(errorf("plain"))[0]), /errorf\("plain"\)/);
  });

  test("anything can be adopted, wrapped and described", () => {
    const { proxy, revoke } = Proxy.revocable({}, {});
    revoke();
    const hostile = Object.defineProperty(new Error(), "message", { get: () => assert.fail("getter") });
    const check = (value) => {
      assert.deepEqual(statusOf(wrap(value, "x"), "t"), hidden);
      assert.equal(adopt(value).cause, value);
      assert.equal(errorFromJson(JSON.stringify(errorToJson(value))).message, errorToJson(value).message);
      assert.equal(typeof JSON.stringify(serializeError(new AppError("x", { fields: { value } }))), "string");
    };
    for (const value of [proxy, hostile, Symbol("s"), 1n, undefined, Object.create(null)]) check(value);
    fc.assert(fc.property(fc.anything({ withBigInt: true, withMap: true, withDate: true }), check), seeded);
    assert.equal(adopt({ id: 7 }).message, "{ id: 7 }");
  });

  test("type names", () => {
    class Quiet extends Error {}
    class Mine extends StatusError {}
    const errors = [new Quiet(), new Mine(5), wrap(origin(), "x"), runInNewContext("new TypeError()"), "text"];
    assert.deepEqual(errors.map(typeNameOf), ["Quiet", "Mine", "RangeError", "TypeError", "string"]);
    assert.match(new StatusError(Code.NotFound, "x").stack, /^StatusError: x\n/);
  });
});

describe("chains", () => {
  test("go through causes and aggregates", () => {
    const inner = origin();
    const error = wrap(new AggregateError([new Error("a", { cause: inner }), new SyntaxError("b")]), "all");
    assert.ok(is(error, inner) && is(error, SyntaxError) && !is(error, TypeError));
    assert.equal(as(error, RangeError), inner);
    assert.equal(as(error, TypeError), undefined);
    assert.equal(rootCause(error), inner);
  });

  test("may be cycles, or very long", () => {
    const a = new AggregateError([], "a");
    const b = new Error("b", { cause: a });
    a.cause = b;
    a.errors.push(a, b);
    assert.deepEqual([causesOf(a), rootCause(a), is(a, TypeError)], [[a, b], b, false]);
    assert.equal(errorToJson(a).cause.cause, undefined);

    const first = origin();
    let long = first;
    for (let i = 0; i < 12_000; i++) long = adopt(long, {});
    assert.equal(rootCause(long), first);
    assert.equal(framesOf(long)[0].function, "origin");
    const restored = causesOf(errorFromJson(errorToJson(long)));
    assert.deepEqual([restored.length, errorToJson(restored.at(-1)).code], [32, "Internal"]);
  });
});

describe("frames", () => {
  test("a wrapper has the origin's", () => {
    const error = wrap(wrap(origin(), "a"), "b");
    const [frame] = framesOf(error);
    assert.deepEqual(
      [frame.file, frame.function, frame.package, frame.inApp, sourceLineOf(frame)],
      [import.meta.filename, "origin", "cortado", true, 'return new RangeError("too far");'],
    );
    assert.match(error.stack, /^RangeError: b: a: too far\n {4}at origin /);
    assert.match(formatStack(error), /^RangeError: b: a: too far\n {4}at origin \(.*errors\.test\.ts:\d+:10\)/);
    assert.doesNotMatch(formatStack(error), /node:/);
  });

  test("a wrapper has its own where the origin has only the runtime's", () => {
    const error = Object.assign(new Error("refused"), { stack: "Error: refused\n    at connect (node:net:1:1)" });
    assert.match(sourceLineOf(framesOf(wrap(error, "dialling"))[0]), /"dialling"/);
  });

  test("a library's are marked", () => {
    const [frame] = framesOf(caught(() => fc.integer({ min: 2, max: 1 })));
    assert.deepEqual([frame.package, frame.inApp], ["fast-check", false]);
  });

  test("every form of line is read", () => {
    const lines = [
      "async file:///srv/my%20app/a.mjs:1:2",
      "async Shop.get [as fetch] (/srv/app (v2)/b.ts:3:4)",
      "new Pool (C:\\app\\node_modules\\@db\\pg\\c.cjs:5:6)",
      "eval (eval at run (/srv/d.ts:7:8), <anonymous>:1:1)",
      "Array.map (<anonymous>)",
      "async Promise.all (index 0)",
    ];
    const frames = framesOf({ stack: ["Error", ...lines].join("\n    at ") });
    assert.deepEqual(
      frames.map((frame) => [frame.function, frame.file, frame.line, frame.inApp || frame.package]),
      [
        [undefined, "/srv/my app/a.mjs", 1, true],
        ["Shop.get [as fetch]", "/srv/app (v2)/b.ts", 3, true],
        ["new Pool", "C:\\app\\node_modules\\@db\\pg\\c.cjs", 5, "@db/pg"],
        ["eval", "/srv/d.ts", 7, true],
      ],
    );
  });

  test("a message that looks like a stack adds none, and only source files are read", () => {
    const message = "bad\n    at fake (/srv/fake.ts:1:1)";
    for (const error of [new Error(message), wrap(new Error(message), "x"), errorf("%s", message)]) {
      assert.equal(framesOf(error)[0].file, import.meta.filename);
    }
    assert.equal(sourceLineOf({ file: join(root, "package.json"), line: 1 }), undefined);
  });

  test("helpers can stay out", () => {
    const invalid = () => new StatusError(Code.InvalidArgument, "x", { skipFrames: 1 });
    const adopted = () => adopt("text", { skipFrames: 1 });
    for (const error of [invalid(), adopted()]) {
      assert.match(sourceLineOf(framesOf(error)[0]), /of \[invalid\(\), adopted\(\)\]/);
      assert.doesNotMatch(error.stack, /at (invalid|adopted)/);
    }
    assert.throws(() => new AppError("x", { skipFrames: -1 }), /skipFrames must be/);
  });

  test("depth is a setting, and V8's own limit is left alone", (t) => {
    const limit = Error.stackTraceLimit;
    const deep = (depth) => (depth === 0 ? new AppError("x") : deep(depth - 1));
    assert.equal(framesOf(deep(80)).length, 50);
    const before = configureStacks({ maxDepth: 3 });
    t.after(() => configureStacks(before));
    assert.equal(framesOf(deep(80)).length, 3);
    assert.deepEqual(framesOf(refusal(Code.Unavailable, "busy")), []);
    configureStacks({ capture: false });
    assert.deepEqual([framesOf(deep(80)), framesOf(errorf("x"))], [[], []]);
    assert.equal(Error.stackTraceLimit, limit);
    assert.throws(() => configureStacks({ maxDepth: 1.5 }), /maxDepth must be/);
  });

  test("a map that carries its sources gives the line where only the build is deployed", () => {
    const project = join(folder, "image");
    mkdirSync(project);
    writeFileSync(join(project, "main.mts"), 'const why: string = "x";\nconsole.log(new Error(why).stack as string);');
    const tsc = [join(root, "node_modules/typescript/bin/tsc"), "--sourceMap", "--inlineSources", "main.mts"];
    assert.equal(spawnSync(process.execPath, tsc, { cwd: project }).status, 0);
    rmSync(join(project, "main.mts"));
    const [frame] = framesOf({ stack: spawnSync(process.execPath, ["main.mjs"], { cwd: project }).stdout.toString() });
    assert.equal(sourceLineOf(frame), "console.log(new Error(why).stack as string);");
  });

  for (const [name, option] of Object.entries({ file: "--sourceMap", inline: "--inlineSourceMap" })) {
    test(`compiled code is mapped to TypeScript through its ${name} map, with or without Node's help`, () => {
      const project = join(folder, `my ${name}`);
      mkdirSync(project);
      const source = [
        "interface Row {",
        "  id: number;",
        "}",
        "",
        "function load(_: Row) {",
        '  throw new Error("x");',
        "}",
      ];
      const print = "try { load({ id: 1 }); } catch (error) { console.log((error as Error).stack); }";
      writeFileSync(join(project, "main.mts"), [...source, print].join("\n"));
      const tsc = [join(root, "node_modules/typescript/bin/tsc"), option, "--outDir", "dist", "main.mts"];
      assert.equal(spawnSync(process.execPath, tsc, { cwd: project }).status, 0);
      for (const flags of [[], ["--enable-source-maps"]]) {
        const stack = spawnSync(process.execPath, [...flags, "dist/main.mjs"], { cwd: project }).stdout.toString();
        assert.equal(stack.includes("main.mts"), flags.length > 0);
        const [frame] = framesOf({ stack });
        assert.deepEqual([frame.file, frame.line, frame.column], [join(project, "main.mts"), 6, 9]);
        assert.equal(sourceLineOf(frame), 'throw new Error("x");');
      }
    });
  }
});

describe("JSON", () => {
  test("goes out and back with causes, frames and what a caller may see", () => {
    const status = new StatusError(Code.NotFound, "gone", { details, cause: new AggregateError([origin()]) });
    const errors = [status, wrap(status, "secret", { fields: { id: 7 } }), new ClientError(Code.NotFound, "theirs")];
    for (const error of errors) {
      const back = errorFromJson(JSON.stringify(error));
      assert.deepEqual([back.constructor, back.message, back.code], [error.constructor, error.message, error.code]);
      assert.deepEqual([framesOf(back), back.fields], [framesOf(error), error.fields]);
      assert.deepEqual(framesOf(rootCause(back)), framesOf(rootCause(error)));
      assert.deepEqual({ ...statusOf(back, "t"), details: [] }, { ...statusOf(error, "t"), details: [] });
    }
    assert.equal(statusOf(errorFromJson(errorToJson(errors[1])), "t").details[0].value.reason, "GONE");
  });

  test("version 1 opens", () => {
    const error = errorFromJson(
      '\uFEFF{"version":1,"type":"StatusError","message":"gone","code":"NotFound","severity":"info",' +
        '"public":{"message":"gone"},"frames":[{"file":"/srv/a.ts","line":3,"column":9,"function":"f","inApp":true}]}',
    );
    assert.equal(error.stack, "StatusError: gone\n    at f (/srv/a.ts:3:9)");
    assert.equal(codeOf(error), Code.NotFound);
  });

  test("a detail of an unknown type is kept as a field", () => {
    const json = errorToJson(new StatusError(5, "x", { details: [{ desc: NoteSchema, value: { text: "hi" } }] }));
    assert.deepEqual(errorFromJson(json).fields.unknownDetails, [{ type: "echo.v1.Note", value: { text: "hi" } }]);
    assert.equal(errorFromJson(json, { detailTypes: [NoteSchema] }).details[0].value.text, "hi");
  });

  test("bad input gets an error that names the place", () => {
    const good = errorToJson(origin());
    assert.throws(() => errorFromJson("{"), /not the JSON of an error/);
    assert.throws(() => errorFromJson({ ...good, version: 2 }), /error\.version must be 1/);
    assert.throws(() => errorFromJson({ ...good, cause: { ...good, frames: [{}] } }), /error\.cause\.frames\[0\]/);
    const loop = { ...good };
    loop.cause = loop;
    assert.throws(() => errorFromJson(loop), /more than 32 errors/);
    const keys = ["type", "code", "severity", "details", "public", "fields", "frames", "cause", "errors"];
    const spoil = fc.property(fc.constantFrom(...keys), fc.jsonValue(), (key, value) => {
      try {
        assert.equal(errorFromJson({ ...good, [key]: value }).message, "too far");
      } catch (error) {
        assert.match(error.message, /^not the JSON of an error/);
      }
    });
    fc.assert(spoil, seeded);
  });

  test("of another library's error, only simple properties are taken", () => {
    const error = Object.assign(origin(), { code: "E_FAR", config: { headers: { authorization: "x" } } });
    assert.deepEqual(errorToJson(error).fields, { code: "E_FAR" });
    assert.deepEqual(serializeError(error, { stack: false }), {
      code: "E_FAR",
      type: "RangeError",
      message: "too far",
    });
  });
});

describe("crash text", () => {
  const go = (name) => readFileSync(join(import.meta.dirname, `crashes/go-${name}.txt`), "utf8");
  function crash(...source) {
    const file = join(folder, "crash.mjs");
    writeFileSync(file, source.join("\n"));
    return spawnSync(process.execPath, [file]).stderr.toString();
  }
  const places = (error) => framesOf(error).map((frame) => `${frame.function}:${frame.line}`);

  test("Node: an error with a cause, among other lines, in any dress", () => {
    const text = crash(
      'function load() { throw Object.assign(new TypeError("bad\\n\\nrow"), { code: "E_ROW" }); }',
      'function run() { try { load(); } catch (cause) { throw new Error("import failed", { cause }); } }',
      'console.error(new Error("only logged")); run();',
    );
    const bare = text.slice(text.indexOf("Error: import failed"), text.indexOf("Node.js v"));
    for (const form of [text, `${text}restarting\n`, text.replaceAll("\n", "\r\n"), `\x1b[31m${text}\x1b[0m`, bare]) {
      const error = parseCrash(form);
      assert.deepEqual([typeNameOf(error), error.message], ["panic", "Error: import failed"]);
      assert.deepEqual(places(error), ["run:2", "undefined:3"]);
      const { name, message, fields } = error.cause;
      assert.deepEqual([name, message, fields], ["TypeError", "bad\n\nrow", { code: "E_ROW" }]);
      assert.equal(places(error.cause)[0], "load:1");
    }
  });

  test("Node: crashes of other kinds", () => {
    const cases = [
      ['setTimeout(() => { throw "just: text"; })', "just: text", ["undefined:1"]],
      ["throw { a: 1 }", "{ a: 1 }", undefined],
      ["\nlet x = ;", "SyntaxError: Unexpected token ';'", ["undefined:2"]],
      ['class Q extends Error {}; throw new Q("q")', "Q: q", ["undefined:1"]],
      ['Error.stackTraceLimit = 0; throw new Error("none")', "Error: none", []],
      ['new (await import("node:events")).EventEmitter().emit("error", new Error("e"))', "Error: e", ["undefined:1"]],
    ];
    for (const [source, message, frames] of cases) {
      const error = parseCrash(crash(source));
      assert.deepEqual([error.message, frames && places(error)], [message, frames]);
    }
    const any = parseCrash(crash("await Promise.any([", 'Promise.reject(Error("a")),', 'Promise.reject(Error("b"))])'));
    assert.equal(any.message, "AggregateError: All promises were rejected");
    assert.deepEqual([any.cause.message, places(any.cause)], ["a", ["undefined:2"]]);
  });

  test("Go: a panic, with or without the runtime's frames", () => {
    for (const text of [go("nil"), `a log line\n${go("system")}`, go("nil").replaceAll("\n", "\r\n")]) {
      const error = parseCrash(text);
      assert.equal(typeNameOf(error), "panic");
      assert.equal(error.message, "runtime error: invalid memory address or nil pointer dereference");
      assert.match(error.fields.signal, /^SIGSEGV/);
      const frames = framesOf(error);
      assert.deepEqual(frames[0], {
        file: "/srv/shop/store/store.go",
        line: 5,
        function: "(*Store).Count",
        package: "example.com/shop/store",
        inApp: true,
      });
      assert.deepEqual(
        frames.map((frame) => frame.inApp || frame.package),
        [true, true, "sort", "sort", "sort", true, true],
      );
    }
  });

  test("line endings and no-break spaces change nothing", () => {
    for (const text of [go("again"), crash('throw new Error("a", { cause: new Error("b") })')]) {
      const expected = errorToJson(parseCrash(text));
      for (const changed of [text.replaceAll("\n", "\r"), text.replaceAll(" ", "\u00a0")]) {
        assert.deepEqual(errorToJson(parseCrash(changed)), expected);
      }
    }
  });

  test("Go: a second panic, and a fatal error", () => {
    const error = parseCrash(go("again"));
    assert.deepEqual([error.message, error.cause.message], ["second\nline", "first"]);
    assert.deepEqual(places(error), ["main.func2:16", "main:17"]);
    assert.deepEqual(parseCrash(go("fatal")).fields, { runtime: "go", goroutine: 1, state: "select (no cases)" });
  });

  test("other text gets a clear error, and damaged text never a stray one", () => {
    for (const text of ["", "hello", "panic: alone", "Error: alone", "Node.js v20.1.0"]) {
      assert.throws(() => parseCrash(text), { name: "SyntaxError", message: /neither a Go panic/ });
    }
    assert.throws(() => parseCrash("x".repeat(5_000_000)), RangeError);
    const lines = [go("again"), crash('throw new Error("a", { cause: new Error("b") })')].join("").split("\n");
    const damaged = fc.property(
      fc.array(fc.oneof(fc.constantFrom(...lines), fc.string()), { size: "medium" }),
      (some) => {
        try {
          assert.equal(errorToJson(parseCrash(some.join("\n"))).type, "panic");
        } catch (error) {
          assert.match(error.message, /neither a Go panic/);
        }
      },
    );
    fc.assert(damaged, seeded);
  });
});
