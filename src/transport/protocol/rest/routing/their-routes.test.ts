import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import express from "express";
import { Hono } from "hono";
import { scratch } from "../../../../../test/cli/shell.js";
import { Rules, Twins } from "../../../../../test/rest/gen/rules_pb.js";
import { Plain, Probes } from "../../../../../test/rest/gen/theirs_pb.js";
import { send } from "../../../../../test/rest/http.js";
import { startApp } from "../../../../../test/support/app.js";
import { freePort } from "../../../../../test/support/programs.js";

const mirror = (request) => request;
const warnings = (logs) => logs.filter(({ level }) => level === "warn").map(({ msg }) => msg);
const config = `type: google.api.Service
config_version: 3
http:
  rules:
    - selector: theirs.v1.Plain.Get
      get: /v1/things/{id}
      additional_bindings:
        - get: /v2/things/{id}
    - selector: theirs.v1.Plain.Put
      put: /v1/things/{id}
      body: "*"
`;

function startWith(t, text) {
  const file = join(scratch(t), "api.yaml");
  writeFileSync(file, text);
  const setup = (app) => app.service(Plain, { get: mirror, put: mirror });
  return startApp(t, { setup, env: { REST_SERVICE_CONFIG: file } });
}

test("a service config gives rules to a proto that has none, however it was saved", async (t) => {
  for (const text of [config, `\uFEFF${config.replaceAll("\n", "\r\n")}`, Buffer.from(`\uFEFF${config}`, "utf16le")]) {
    const { url } = await startWith(t, text);
    assert.deepEqual((await send(url, "GET /v2/things/7?text=a")).json, { id: "7", text: "a" });
    assert.deepEqual((await send(url, "PUT /v1/things/7", { body: '{"text":"b"}' })).json, { id: "7", text: "b" });
    const { paths } = (await send(url, "GET /swagger/openapi.json")).json;
    assert.deepEqual(Object.keys(paths["/v1/things/{id}"]), ["get", "put"]);
  }
});

test("a fault in a service config is told with its line", async (t) => {
  for (const [from, to, message] of [
    ["body:", "bdy:", /api\.yaml:11: an HTTP rule has no field "bdy"/],
    ["Plain.Put", "Plain.Post", /api\.yaml:9: .*names no method of theirs\.v1\.Plain/],
    ["Plain.Put", "Other.Put", /api\.yaml:9: .*REST_OMIT=theirs\.v1\.Other/],
    ["v2/things/{id}", "v2/things/{idd}", /api\.yaml:8: .*idd/],
    ['"*"', "*", /api\.yaml:11: /],
    ["put: /v1", "get: /v1", /api\.yaml:9: .*GET/],
  ]) {
    await assert.rejects(startWith(t, config.replace(from, to)), message);
  }
});

test("rules that collide say how to leave one out, and that works", async (t) => {
  const setup = (app) => app.service(Twins, { first: () => ({ text: "first" }), second: () => ({ text: "second" }) });
  const start = (env) => startApp(t, { setup, env });
  const { message } = await start({}).then(assert.fail, mirror);
  for (const [omit, answer] of [
    [/REST_OMIT="(.*?)"/.exec(message)[1], "first"],
    ["rules.v1.Twins/First", "second"],
    ["get /t/books/{number}", "first"],
    ["rules.v1.Twins", undefined],
  ]) {
    const { url } = await start({ REST_OMIT: omit });
    assert.equal((await send(url, "GET /t/books/1")).json.text, answer, omit);
    const { text } = await send(url, "GET /swagger/openapi.json");
    assert.deepEqual([/Twins_First/.test(text), /Twins_Second/.test(text)], [answer === "first", answer === "second"]);
  }
  await assert.rejects(start({ REST_OMIT: "rules.v1.Twins.Third" }), /names no HTTP rule/);

  const { url, grpcUrl } = await start({ DISABLE_REST: "true" });
  assert.equal((await send(url, "GET /t/books/1")).status, 404);
  const connect = { headers: { "content-type": "application/json" }, body: "{}" };
  assert.equal((await send(grpcUrl, "POST /rules.v1.Twins/Second", connect)).json.text, "second");
});

test("a rule under a built-in page is reported, and can take the page's place", async (t) => {
  const start = (env) =>
    startApp(t, { setup: (app) => app.service(Probes, { ready: () => ({ text: "theirs" }) }), env });
  const shadowed = ({ logs }) => warnings(logs).map((line) => /REST_OVERRIDE_PAGES=(\S+)\./.exec(line)[1]);
  const paths = ["/readycheck", "/metrics", "/swagger/openapi.json"];
  const theirs = ({ url }) =>
    Promise.all(paths.map(async (path) => (await send(url, `GET ${path}`)).text.includes('"text":"theirs"')));

  const plain = await start({});
  assert.deepEqual(shadowed(plain), ["/readycheck", "/metrics", "/swagger/*"]);
  assert.deepEqual(await theirs(plain), [false, false, false]);
  const chosen = await start({ REST_OVERRIDE_PAGES: "/readycheck,/swagger/*" });
  assert.deepEqual([shadowed(chosen), await theirs(chosen)], [["/metrics"], [true, false, true]]);
  const apart = await start({ ADMIN_PORT: String(await freePort()) });
  assert.deepEqual([shadowed(apart), await theirs(apart)], [["/readycheck"], [false, true, true]]);
  await assert.rejects(start({ REST_OVERRIDE_PAGES: "/healthcheck" }), /no HTTP rule of this app answers/);
});

test("the rest of a partial service answers Unimplemented, with no warning", async (t) => {
  const { url, logs } = await startApp(t, { setup: (app) => app.service(Rules, { mirror }, { partial: true }) });
  assert.equal((await send(url, "GET /r/query?text=a")).json.text, "a");
  for (const line of ["PUT /r/files/a", "POST /r/files/a"]) assert.equal((await send(url, line)).json.code, 12);
  assert.equal((await send(url, "POST /r/texts/1")).status, 501);
  assert.deepEqual(
    warnings(logs).filter((line) => /no handler/.test(line)),
    [],
  );
});

for (const [name, web] of [
  ["Hono", new Hono().get("/r/form", (c) => c.text("web"))],
  ["Express", express().get("/r/form", (_, res) => res.send("web"))],
]) {
  test(`a route of ${name} shares a path with a rule for another method`, async (t) => {
    const { url } = await startApp(t, { setup: (app) => app.service(Rules, { mirror }, { partial: true }).http(web) });
    assert.equal((await send(url, "GET /r/form")).text, "web");
    assert.equal((await send(url, "POST /r/form?text=rest")).json.text, "rest");
    const neither = await send(url, "DELETE /r/form");
    assert.deepEqual([neither.status, neither.headers.allow], [405, "POST"]);
    assert.equal((await send(url, "DELETE /r/nothing")).status, 404);
  });
}
