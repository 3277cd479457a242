import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { test } from "node:test";
import zlib from "node:zlib";
import fc from "fast-check";
import { chooseCoding } from "../../src/transport/server/compression/content-coding.js";
import { limits } from "../../src/transport/server/limits.js";
import { eventually, startApp } from "../support/app.js";
import { answer2, frame, open1, send1, session2, settled } from "./clients.js";

const decoders = { gzip: zlib.createGunzip, br: zlib.createBrotliDecompress };
if (zlib.createZstdDecompress) decoders.zstd = zlib.createZstdDecompress;
const best = decoders.zstd ? "zstd" : "br";
const text = "All work and no play. ".repeat(50);
const plain = { "content-type": "text/plain" };
const accept = (coding, more) => ({ headers: { "accept-encoding": coding, ...more } });
const decode = async (coding, body) => Buffer.concat(await decoders[coding]().end(body).toArray()).toString();

/** An app whose HTTP port gives `answer` the exchange of every request that nothing else claims. */
function startAnswering(t, answer, options) {
  const setup = (app) => app.assembly.routes.mount("http", "web", (exchange) => answer(exchange) ?? true);
  return startApp(t, { setup, ...options });
}

test("Accept-Encoding is read by its weights", () => {
  for (const [header, name] of [
    ["gzip, deflate, br, zstd", best],
    ["*", best],
    ["GZIP", "gzip"],
    ["br;q=0.5, gzip ; q=0.8", "gzip"],
    ["*, br;q=0, zstd;q=0", "gzip"],
    ["gzip;q=0"],
    ["gzip;q=0.5, identity"],
    ["deflate, gzipped"],
    [""],
  ]) {
    assert.equal(chooseCoding(header)?.name, name, header);
  }
  const words = fc.array(fc.constantFrom("gzip", "br", "*", ",", ";", "q=", "0", "1", ".", " ", "-"));
  const namesOnlyWhatWasOffered = (parts) => {
    const name = chooseCoding(parts.join(""))?.name;
    return name === undefined || parts.includes(name) || parts.includes("*");
  };
  fc.assert(fc.property(words, namesOnlyWhatWasOffered), { seed: 1, numRuns: 2000 });
});

test("zstd can be put last, or left out", { skip: !decoders.zstd && "this Node has no zstd" }, async (t) => {
  const chosen = async (env, accepted) => {
    const { url } = await startApp(t, { env });
    return (await fetch(`${url}/metrics`, { headers: { "accept-encoding": accepted } })).headers.get(
      "content-encoding",
    );
  };
  assert.equal(await chosen({}, "gzip, zstd"), "zstd");
  assert.equal(await chosen({ PREFER_ZSTD: "false" }, "gzip, zstd"), "gzip");
  assert.equal(await chosen({ PREFER_ZSTD: "false" }, "zstd"), "zstd");
  assert.equal(await chosen({ DISABLE_ZSTD_COMPRESSION: "true" }, "zstd"), null);
});

test("REST, web routes, Connect and our pages are compressed, small or large, in both HTTP versions", async (t) => {
  const setup = (app) => app.http({ fetch: () => new Response(text) });
  const { url, grpcUrl } = await startApp(t, { setup });
  for (const coding of Object.keys(decoders)) {
    const post = (said) => ({ ...accept(coding, { "content-type": "application/json" }), body: `{"text":"${said}"}` });
    for (const [to, request, expected] of [
      [`${url}/v1/say`, post(text), text],
      [`${url}/v1/repeat/${"a".repeat(300)}?count=3`, accept(coding), '"count":3'],
      [`${grpcUrl}/echo.v1.Echo/Say`, post(text.repeat(500)), text.repeat(500)],
      [`${url}/page`, accept(coding), text],
      [`${url}/metrics`, accept(coding), "grpc_server_started_total"],
    ]) {
      const { headers, body } = await send1(to, request);
      assert.equal(headers["content-encoding"], coding, to);
      assert.match(headers.vary, /Accept-Encoding/);
      assert.ok((await decode(coding, body)).includes(expected), to);
    }
    const { body } = await answer2(session2(t, url).request({ ":path": "/page", "accept-encoding": coding }));
    assert.equal(await decode(coding, body), text);
  }
});

test("what must not be compressed, or gains nothing, is left alone", async (t) => {
  let reply = [];
  const { url, grpcUrl } = await startAnswering(t, (exchange) => {
    const [status, headers, body = text] = reply;
    if (exchange.path === "/whole") return exchange.respond(status, { ...plain, ...headers }, body);
    exchange.head(status, { ...plain, "content-length": body.length, ...headers });
    exchange.end(body);
  });
  for (reply of [
    [200, {}, text.slice(0, 255)],
    [200, { "content-type": "text/event-stream; charset=utf-8" }],
    [200, { "content-type": "image/png" }],
    [200, { "content-type": "application/connect+json" }],
    [200, { "content-encoding": "identity" }],
    [200, { "cache-control": "public, no-transform" }],
    [206, { "content-range": `bytes 0-${text.length - 1}/9999` }],
  ]) {
    for (const path of ["/whole", "/stream"]) {
      assert.equal(String((await send1(url + path, accept("gzip"))).body), reply[2] ?? text, JSON.stringify(reply));
    }
  }
  reply = [200, {}, randomBytes(20_000)];
  assert.deepEqual((await send1(`${url}/whole`, accept("gzip"))).body, reply[2]);
  const web = {
    ...accept("gzip", { "content-type": "application/grpc-web+json" }),
    body: frame(Buffer.from(`{"text":"${text}"}`)),
  };
  assert.ok(String((await send1(`${grpcUrl}/echo.v1.Echo/Say`, web)).body).includes(text));
});

test("headers stay true of the bytes that are sent", async (t) => {
  const headers = { ...plain, etag: '"1"', "accept-ranges": "bytes", vary: "Cookie", "content-length": text.length };
  const { url } = await startAnswering(t, (exchange) => exchange.respond(200, { ...headers }, text));
  const seen = ({ headers: got }) => [got.etag, got["accept-ranges"], got.vary, Number(got["content-length"])];
  const zipped = await send1(url, accept("gzip"));
  assert.deepEqual(seen(zipped), ['W/"1"', undefined, "Cookie, Accept-Encoding", zipped.body.length]);
  for (const request of [{}, { method: "HEAD", ...accept("gzip") }]) {
    assert.deepEqual(seen(await send1(url, request)), ['"1"', "bytes", "Cookie, Accept-Encoding", text.length]);
  }
});

test("the settings move the threshold, and turn it off", async (t) => {
  const answer = (exchange) => exchange.respond(200, { ...plain }, "a".repeat(Number(exchange.path.slice(1))));
  for (const [env, size, expected] of [
    [{}, 256, "gzip"],
    [{ HTTP_COMPRESSION_MIN_SIZE: "0" }, 100, "gzip"],
    [{ HTTP_COMPRESSION_MIN_SIZE: "1000" }, 999],
    [{ DISABLE_HTTP_COMPRESSION: "true" }, 9999],
  ]) {
    const { url } = await startAnswering(t, answer, { env });
    assert.equal((await send1(`${url}/${size}`, accept("gzip"))).headers["content-encoding"], expected);
  }
});

test("a large body is compressed off the event loop", async (t) => {
  const { url } = await startAnswering(t, (exchange) => {
    exchange.respond(200, { ...plain }, text.repeat(1000));
    // This gets into the head only if the head has not been written yet.
    queueMicrotask(() => exchange.addHeader("x-soon", "1"));
    exchange.respond(500, {});
  });
  const { status, headers } = await send1(url, accept("gzip"));
  assert.deepEqual([status, headers["x-soon"], headers["content-encoding"]], [200, "1", "gzip"]);
});

for (const coding of Object.keys(decoders)) {
  test(`${coding}: each chunk of a stream arrives at once, and a reader that stops pauses the writer`, async (t) => {
    const exchanges = [];
    const { url } = await startAnswering(t, (exchange) => {
      exchanges.push(exchange);
      exchange.head(200, { "content-type": "application/x-ndjson" });
    });
    const decoded = (await open1(url, accept(coding))).pipe(decoders[coding]());
    const [exchange] = exchanges;
    for (const line of ["{}\n", "[]\n"]) {
      exchange.write(line);
      assert.equal(String((await once(decoded, "data"))[0]), line);
    }
    const burst = Array.from({ length: 500 }, (_, i) => `${i}\n`);
    let received = "";
    const keep = (chunk) => (received += chunk);
    decoded.on("data", keep);
    for (const line of burst) exchange.write(line);
    await eventually(() => received === burst.join(""));
    decoded.off("data", keep).pause();
    let written = 0;
    let stop = false;
    const write = () => {
      if (stop || written > 50 << 20) return exchange.end();
      written += 1 << 16;
      return exchange.write(randomBytes(1 << 16)) ? write() : exchange.onDrain(write);
    };
    write();
    assert.ok((await settled(() => written)) < 40 << 20, `${written} bytes`);
    stop = true;
    assert.equal(Buffer.concat(await decoded.toArray()).length, written);
  });
}

test("past the limit of encoders a stream goes out as it is, and one that closes frees its own", async (t) => {
  const { url } = await startAnswering(t, (exchange) => exchange.head(200, { ...plain }));
  const session = session2(t, url);
  async function open() {
    const stream = session.request({ ":path": "/", "accept-encoding": "gzip" }).on("error", () => {});
    return { stream, coding: (await once(stream, "response"))[0]["content-encoding"] };
  }
  const opened = await Promise.all(Array.from({ length: limits.encoders + 5 }, open));
  assert.equal(opened.filter(({ coding }) => coding === "gzip").length, limits.encoders);
  opened[0].stream.destroy();
  await eventually(async () => (await open()).coding === "gzip");
  session.destroy();
});
