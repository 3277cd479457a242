import assert from "node:assert/strict";
import { test } from "node:test";
import { Code, createApp, StatusError } from "../../src/index.js";
import { mockService, startTestApp } from "../../src/tools/testing/index.js";
import { closeClient, createClient } from "../../src/transport/client/index.js";
import { collect } from "../client/support.js";
import { Echo } from "../gen/echo_pb.js";
import { Bank } from "../policy/gen/bank_pb.js";
import { echoHandlers } from "../support/app.js";

test("a mock answers calls of every shape, and records what it was sent", async (t) => {
  const say = (note) => Object.assign(note, { text: "changed" });
  const mock = await mockService(Echo, { ...echoHandlers, say, peek: undefined });
  t.after(mock.stop);
  const echo = createClient(Echo, mock.target, { accessLog: false });
  t.after(() => closeClient(echo));
  assert.equal((await echo.say({ text: "a" }, { metadata: { "x-who": "ada" } })).text, "changed");
  assert.equal((await collect(echo.repeat({ count: 2 }))).length, 2);
  assert.equal((await echo.join([{ text: "b" }, { text: "c" }])).text, "b c");
  assert.equal((await collect(echo.chat([{ text: "d" }]))).length, 1);
  await assert.rejects(echo.peek({}), { code: Code.Unimplemented, message: /has no handler "peek"/ });

  const { calls } = mock;
  assert.deepEqual([calls.say[0].request.text, calls.say[0].metadata.get("x-who")], ["a", "ada"]);
  assert.deepEqual(
    calls.join[0].request.map(({ text }) => text),
    ["b", "c"],
  );
  assert.deepEqual(
    Object.values(calls).map(({ length }) => length),
    [1, 1, 1, 1, 1],
  );
});

test("a mock's client is traced as a call of the app under test", async (t) => {
  const mock = await mockService(Echo, echoHandlers);
  t.after(mock.stop);
  const upstream = mock.client();
  const handlers = { ...echoHandlers, say: (note) => upstream.peek(note) };
  const service = await startTestApp((options) => createApp(options).service(Echo, handlers));
  t.after(service.stop);
  await service.client(Echo).say({});
  assert.ok(service.spans.some(({ kind, name }) => kind === "client" && name.endsWith("Peek")));
});

test("a status is the mock's answer, and any other throw also fails stop()", async () => {
  const say = () => Promise.reject(new StatusError(Code.NotFound, "none"));
  const mock = await mockService(Echo, { say, peek: ({ text }) => assert.equal(text, "expected") });
  const echo = mock.client({ accessLog: false });
  await assert.rejects(echo.say({}), { code: Code.NotFound });
  await assert.rejects(echo.peek({ text: "other" }), { code: Code.Internal });
  await assert.rejects(mock.stop(), { name: "AssertionError", actual: "other" });
  await assert.rejects(mockService(Echo, { sya: say }), /sya/);
});

test("a mock admits everyone, whatever policy its proto has", async (t) => {
  const mock = await mockService(Bank, { refund: () => ({ seconds: 1 }), rates: () => ({}) });
  t.after(mock.stop);
  const bank = mock.client({ accessLog: false });
  assert.equal((await bank.refund({})).seconds, 1);
  for (let i = 0; i < 3; i++) await bank.rates({});
  assert.equal(mock.calls.rates.length, 3);
});
