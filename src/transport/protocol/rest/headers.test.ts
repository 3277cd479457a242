import assert from "node:assert/strict";
import { once } from "node:events";
import { connect } from "node:http2";
import { test } from "node:test";
import { gzipSync } from "node:zlib";
import { fromBinary } from "@bufbuild/protobuf";
import { Rules } from "../../../../test/rest/gen/rules_pb.js";
import { send } from "../../../../test/rest/http.js";
import { startApp } from "../../../../test/support/app.js";
import { BadRequestSchema } from "../../../core/errors/details.js";
import { StatusSchema } from "../../../gen/google/rpc/status_pb.js";
import { Code, StatusError } from "../../../index.js";

const start = (t, handlers = {}, options = {}) =>
  startApp(t, {
    ...options,
    setup: (app) => app.service(Rules, { mirror: (request) => request, ...handlers }, { partial: true }),
  });

function http2(t, url, headers) {
  const session = connect(url);
  t.after(() => session.destroy());
  return session.request(headers);
}

test("a query takes lists as axios sends them, and names with brackets", async (t) => {
  const { url } = await start(t);
  const { json } = await send(url, "GET /r/query?colours[]=RED&colours%5B%5D=RED&page[size]=3&filter[by][a]=b");
  assert.deepEqual([json.colours, json["page[size]"], json["filter[by]"]], [["RED", "RED"], 3, { a: "b" }]);
});

test("a query takes objects as axios sends them, and lists with indexes as qs does", async (t) => {
  const { url } = await start(t);
  const get = async (query) => (await send(url, `GET /r/query?${query}`)).json;
  const { inner, colours } = await get(
    "inner[inner][text]=a&inner[colours][]=RED&inner[no]=1&colours[0]=RED&colours[1]=0",
  );
  assert.deepEqual([inner.inner.text, inner.colours, colours.length], ["a", ["RED"], 2]);
  assert.match((await get("colours[1]=RED")).message, /the index of its next item is 0/);
  assert.match((await get("inner[text]=a&inner.text=b")).message, /more than once/);
  assert.match((await get("inner[text][x]=a")).message, /"text" is not a map/);
  assert.match((await get(`inner${"[inner]".repeat(100)}=`)).message, /more than 100 levels/);
});

test("Accept's weights choose the type, and the answer says that it varies", async (t) => {
  const { url } = await start(t);
  for (const [accept, type] of [
    ["application/json;q=0.5, application/proto", "application/proto"],
    ["application/proto;q=0.5, application/json;q=0.9", "application/json"],
    ["application/proto;q=0.5, */*", "application/json"],
    ["application/proto;q=0", "application/json"],
    ["text/html, */*;q=0.8", "application/json"],
  ]) {
    for (const path of ["/r/query", "/r/query?number=x", "/r/nothing"]) {
      const { headers } = await send(url, `GET ${path}`, { headers: { accept } });
      assert.equal(headers["content-type"], type, `${path} ${accept}`);
      assert.match(headers.vary, /\bAccept(,|$)/);
    }
  }
});

test("a handler's content headers go out with an HttpBody, and are refused aloud elsewhere", async (t) => {
  const data = gzipSync("a".repeat(5000));
  const store = ({ name }, { http }) => {
    http.responseHeaders.set("content-encoding", "gzip");
    http.responseHeaders.set("content-type", "text/csv");
    http.responseHeaders.set("content-length", name === "wrong" ? "1" : String(data.length));
    return { content: { data } };
  };
  const { url, logs } = await start(t, { store, mirror: store });
  const { headers, bytes } = await send(url, "PUT /r/files/a", { headers: { "accept-encoding": "gzip" } });
  assert.deepEqual([headers["content-encoding"], headers["content-type"], bytes], ["gzip", "text/csv", data]);
  const wrong = await send(url, "PUT /r/files/wrong");
  assert.deepEqual([wrong.status, wrong.json.code, wrong.headers["content-encoding"]], [500, Code.Internal, undefined]);
  assert.match(JSON.stringify(logs), /set content-length to 1, but/);
  assert.equal((await send(url, "GET /r/query")).headers["content-type"], "application/json");
  assert.match(JSON.stringify(logs), /cannot be set on this response/);
});

test("a body over a limit gets 429, or 413 by a setting", async (t) => {
  for (const status of [undefined, "413"]) {
    const env = { GRPC_MAX_RECV_MSG_SIZE: "1000", MAX_DECODED_MSG_SIZE: "5000", REST_TOO_LARGE_STATUS: status };
    const mirror = () => Promise.reject(new StatusError(Code.ResourceExhausted, "quota"));
    const { url } = await start(
      t,
      {
        mirror,
        gather: async (files) => {
          for await (const _ of files);
          return {};
        },
      },
      { env },
    );
    const large = JSON.stringify({ text: "a".repeat(2000) });
    for (const [options, cause] of [
      [{ body: large }, /1000/],
      [{ body: gzipSync(large), headers: { "content-encoding": "gzip" } }, /1000/],
      [{ body: JSON.stringify({ pairs: Array(300).fill({}) }) }, /MAX_DECODED_MSG_SIZE/],
    ]) {
      const answer = await send(url, "POST /r/part", options);
      assert.deepEqual([answer.status, answer.json.code], [Number(status ?? 429), Code.ResourceExhausted]);
      assert.match(answer.json.message, cause);
    }
    assert.equal((await send(url, "POST /r/part", { body: "{}" })).status, 429);
  }
});

test("large details are cut, so that a gRPC status fits into a proxy's 4 KiB", async (t) => {
  const fieldViolations = Array.from({ length: 100 }, (_, i) => ({ field: `f${i}`, description: "x".repeat(50) }));
  const details = [{ desc: BadRequestSchema, value: { fieldViolations } }];
  const { grpcUrl } = await start(t, { mirror: () => Promise.reject(new StatusError(3, "bad", { details })) });
  const stream = http2(t, grpcUrl, {
    ":method": "POST",
    ":path": "/rules.v1.Rules/Mirror",
    "content-type": "application/grpc",
  });
  const [headers] = await once(stream.end(Buffer.alloc(5)), "response");
  assert.ok(JSON.stringify(headers).length < 3600);
  const status = fromBinary(StatusSchema, Buffer.from(headers["grpc-status-details-bin"], "base64"));
  const kept = fromBinary(BadRequestSchema, status.details[0].value).fieldViolations;
  assert.deepEqual([status.code, kept[0].field, kept.length > 30], [3, "f0", true]);
});

test("HTTP/2 gets its 100 Continue, and its cookies are joined", async (t) => {
  const mirror = (_, { metadata }) => ({ inner: { text: metadata.get("grpcgateway-cookie") } });
  const { url } = await start(t, { mirror });
  const stream = http2(t, url, {
    ":method": "POST",
    ":path": "/r/part",
    expect: "100-continue",
    cookie: ["a=1", "b=2"],
  });
  await once(stream, "continue");
  assert.equal(JSON.parse(Buffer.concat(await stream.end("{}").toArray())).text, "a=1; b=2");
});
