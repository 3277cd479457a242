// A short seeded run. `FUZZ_RUNS=100000 node scripts/test.mjs protocol/parsers` is the long one.
import assert from "node:assert/strict";
import { test } from "node:test";
import { gzipSync } from "node:zlib";
import { Code } from "cortado";
import fc from "fast-check";
import { frame, framesOf, noteBytes } from "../../../test/protocols/clients.js";
import { startApp } from "../../../test/support/app.js";
import { seeded } from "../../../test/support/seeded.js";
import { FrameSplitter } from "./common/frames.js";
import { parseGrpcTimeout } from "./common/grpc-timeout.js";
import { parseConnectTimeout } from "./connect/headers.js";
import { messageOf, parseQuery } from "./connect/query.js";
import { fitMessage } from "./grpc/status.js";
import { Base64Splitter } from "./grpc-web/base64-splitter.js";

const runs = seeded(500);
const bytes = fc.uint8Array({ maxLength: 40 }).map((array) => Buffer.from(array));
const cuts = fc.array(fc.integer({ min: 1, max: 12 }));
const textOf = (...pieces) => fc.array(fc.constantFrom(...pieces), { maxLength: 24 }).map((all) => all.join(""));

function cut(body, sizes) {
  let at = 0;
  const chunks = sizes.map((size) => {
    at += size;
    return body.subarray(at - size, at);
  });
  return [...chunks, body.subarray(at)].filter((chunk) => chunk.length > 0);
}

function split(splitter, chunks) {
  const items = [];
  for (const chunk of chunks) splitter.push(chunk, items);
  splitter.end(items);
  return items;
}

/** What `parse` gives, or nothing if it blames the input with one of `codes`. */
function orRefused(parse, ...codes) {
  try {
    return parse();
  } catch (error) {
    if (!codes.includes(error.code)) throw error;
    return undefined;
  }
}

test("frames come out as they went in, however they are cut, in binary and in base64", () => {
  const frames = fc.array(fc.record({ flags: fc.nat(255), payload: bytes }, { noNullPrototype: true }), {
    maxLength: 5,
  });
  const property = fc.property(frames, cuts, cuts, (sent, pieces, sizes) => {
    const body = Buffer.concat(sent.map(({ payload, flags }) => frame(payload, flags)));
    assert.deepEqual(split(new FrameSplitter(40), cut(body, sizes)), sent);
    const text = cut(body, pieces).map((piece) => piece.toString("base64"));
    assert.deepEqual(split(new Base64Splitter(new FrameSplitter(40)), cut(Buffer.from(text.join("")), sizes)), sent);
  });
  fc.assert(property, runs);
});

test("base64 is taken only when it is well formed", () => {
  const wellFormed = /^([A/]{4}|[A/]{3}=|[A/]{2}==)*([A/]{2}=?|[A/]{3})?$/;
  const keep = { push: (chunk, items) => items.push(chunk), end() {} };
  const property = fc.property(textOf("A", "AA", "////", "=", "==", "\n", "!"), cuts, (text, sizes) => {
    const taken = orRefused(() => split(new Base64Splitter(keep), cut(Buffer.from(text), sizes)), Code.InvalidArgument);
    assert.equal(taken !== undefined, wellFormed.test(text.replaceAll("\n", "")));
  });
  fc.assert(property, runs);
});

test("a timeout is a finite number of milliseconds, or is refused", () => {
  const units = { H: 3_600_000, M: 60_000, S: 1000, m: 1, u: 1e-3, n: 1e-6 };
  const odd = fc.oneof(
    textOf("0", "9", "99999999", "-", ".", "e", " ", "\n", "H", "m", "s"),
    fc.string({ unit: "binary" }),
  );
  const property = fc.property(odd, fc.nat(99_999_999), fc.constantFrom(...Object.keys(units)), (text, count, unit) => {
    assert.equal(parseGrpcTimeout(`${count}${unit}`), count * units[unit]);
    assert.equal(parseConnectTimeout(String(count)), count);
    for (const parse of [parseGrpcTimeout, parseConnectTimeout]) {
      const ms = orRefused(() => parse(text), Code.InvalidArgument);
      assert.ok(ms === undefined || (Number.isFinite(ms) && ms >= 0 && /^\d+[Hm]?$/.test(text)));
    }
  });
  fc.assert(property, runs);
});

test("a Connect query gives back its message, or is refused", () => {
  const odd = textOf(
    "message=",
    "base64=1",
    "compression=",
    "gzip",
    "connect=",
    "&",
    "%",
    "%ff",
    "+",
    "=",
    "A",
    "?",
    "é",
  );
  const property = fc.property(bytes, odd, (message, text) => {
    const read = (query) => messageOf(parseQuery(`/a?${query}`), 40).bytes;
    assert.deepEqual(read(`message=${message.toString("hex").replace(/../g, "%$&")}`), message);
    assert.deepEqual(read(`base64=1&message=${encodeURIComponent(message.toString("base64"))}`), message);
    orRefused(() => read(text), Code.InvalidArgument, Code.Unimplemented, Code.ResourceExhausted);
  });
  fc.assert(property, runs);
});

test("any status message becomes a header value that decodes to it", () => {
  const property = fc.property(fc.oneof(fc.string({ unit: "binary" }), textOf(" ", "%", "\r\n", "a")), (text) => {
    const { encoded } = fitMessage(text);
    assert.match(encoded, /^([!-~]([ -~]*[!-~])?)?$/);
    assert.equal(decodeURIComponent(encoded), text);
  });
  fc.assert(property, runs);
});

/** Plays one request to a port's handlers, with no socket. */
function play(dispatch, path, headers, chunks) {
  return new Promise((resolve, reject) => {
    const [seen, written] = [{}, []];
    const end = (body, trailers) =>
      resolve({ ...seen, ...trailers, body: Buffer.concat([...written, Buffer.from(body ?? "")]) });
    const feed = (listener) => {
      for (const chunk of chunks) listener.data(chunk);
      listener.end();
    };
    dispatch({
      ...{ httpVersion: 2, method: "POST", url: path, path, headers, rawHeaders: [], closed: false },
      ...{ peer: { ip: "127.0.0.1" }, pause() {}, resume() {}, addHeader() {}, onClose() {}, onDrain() {} },
      read: (listener) => queueMicrotask(() => feed(listener)),
      head: (_, head) => Object.assign(seen, head),
      write: (chunk) => written.push(chunk) > 0,
      respond: (_, head, body) => end(body, head),
      end,
      reset: () => reject(new Error("the response was broken off")),
    });
  });
}

const grpcCode = (answer) =>
  Code[answer["grpc-status"] ?? /grpc-status: (\d+)\r\n/.exec(framesOf(answer.body).at(-1).payload)[1]];
const connectCode = ({ body }) => JSON.parse(framesOf(body).at(-1).payload).error?.code ?? "ok";

for (const [type, encodingHeader, codeOf] of [
  ["application/grpc", "grpc-encoding", grpcCode],
  ["application/grpc-web", "grpc-encoding", grpcCode],
  ["application/connect+proto", "connect-content-encoding", connectCode],
  ["application/connect+json", "connect-content-encoding", connectCode],
]) {
  test(`${type}: a damaged body gets a status that blames the client`, async (t) => {
    const { app } = await startApp(t, { logLevel: "error", maxReceiveBytes: 100 });
    const dispatch = app.assembly.routes.dispatcher(["grpc"]);
    const note = { text: "é", count: 2, inner: { text: "a" } };
    const good = type.endsWith("json") ? Buffer.from(JSON.stringify(note)) : noteBytes(note);
    const whole = [frame(good), frame(gzipSync(good), 1), frame(gzipSync(Buffer.alloc(101)), 1)];
    const part = fc.oneof(
      fc.constantFrom(...whole),
      bytes,
      fc.tuple(bytes, fc.nat(3)).map((args) => frame(...args)),
    );
    const damage = fc.array(fc.tuple(fc.nat(), fc.nat(255)), { maxLength: 2 });
    const method = fc.constantFrom("Join", "Chat", ...(type.includes("grpc") ? ["Say"] : []));
    // A compressed frame in a request that names no encoding is Internal, as the specs prescribe.
    const headers = { "content-type": type, [encodingHeader]: "gzip" };
    const codes = new Set();
    const property = fc.asyncProperty(
      fc.array(part, { maxLength: 3 }),
      damage,
      cuts,
      method,
      async (parts, changes, sizes, name) => {
        const body = Buffer.concat(parts);
        for (const [at, value] of changes) body[at % body.length] = value;
        const code = codeOf(await play(dispatch, `/echo.v1.Echo/${name}`, headers, cut(body, sizes)));
        codes.add(code);
        assert.match(code, /^(ok|invalid_?argument|resource_?exhausted|unimplemented)$/i);
      },
    );
    await fc.assert(property, { ...runs, timeout: 20_000 });
    assert.ok(codes.size >= 3, `only ${[...codes]}`);
    assert.equal(app.assembly.chains.openCalls.size, 0);
  });
}
