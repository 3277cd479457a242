import assert from "node:assert/strict";
import { test } from "node:test";
import { createRegistry } from "@bufbuild/protobuf";
import { createClient } from "@connectrpc/connect";
import { createGrpcTransport } from "@connectrpc/connect-node";
import { fieldRules } from "../../src/transport/rpc/validation/field-rules.js";
import { validation } from "../../src/transport/rpc/validation/validation.js";
import { send } from "../rest/http.js";
import { startApp } from "../support/app.js";
import * as pgv from "./gen/pgv_pb.js";
import * as users from "./gen/users_pb.js";

async function start(t) {
  const user = () => ({});
  const setup = (app) =>
    app
      .service(pgv.Accounts, { open: () => ({}) })
      .service(users.Users, { updateUser: user, batchUpdate: user, createUser: user, rate: (rating) => rating });
  const { url, grpcUrl } = await startApp(t, { setup });
  const rest = async (line, body) => {
    const { status, json } = await send(url, line, { body: JSON.stringify(body) });
    return status === 200 ? "ok" : `${status} ${json.message}`;
  };
  return { rest, client: createClient(users.Users, createGrpcTransport({ baseUrl: grpcUrl })) };
}

const verdict = (answer) =>
  answer.then(
    () => "ok",
    ({ rawMessage }) => rawMessage,
  );

test("protoc-gen-validate's rules are enforced", async (t) => {
  const { rest } = await start(t);
  const good = { email: "al@example.com", unchecked: {}, ttl: "2s", person: "al" };
  for (const [change, expected] of [
    [{}, /^ok$/],
    [{ alias: "", size: 0, off: { part: {} }, quotas: { q: 1 } }, /^ok$/],
    [{ email: "nope" }, /^400 email: .*\[string\.email]$/],
    [{ code: "a" }, /^400 code: /],
    [{ alias: "a" }, /^400 alias: /],
    [{ alias: "", size: 101 }, /^400 size: .*]$/],
    [{ plan: 7 }, /^400 plan: /],
    [{ tags: ["a", "a"] }, /^400 tags: /],
    [{ tags: [""] }, /^400 tags\[0]: /],
    [{ quotas: { a: 1 } }, /^400 quotas\["a"]: .*prefix/],
    [{ quotas: { q: 3 } }, /^400 quotas\["q"]: /],
    [{ part: {} }, /^400 part\.count: /],
    [{ unchecked: null }, /^400 .*unchecked must be set/],
    [{ ttl: null }, /^400 ttl: value is required/],
    [{ ttl: "1s" }, /^400 ttl: /],
    [{ born: "9999-01-01T00:00:00Z" }, /^400 born: /],
    [{ extra: { "@type": "type.googleapis.com/pgv.v1.Part" } }, /^400 extra: /],
    [{ ip: "AAA=" }, /^400 ip: /],
    [{ both: "abcd" }, /^400 both: /],
    [{ both: "x" }, /^400 both: /],
    [{ person: null }, /^400 owner: /],
  ]) {
    assert.match(await rest("POST /v1/accounts", { ...good, ...change }), expected, JSON.stringify(change));
  }
  assert.equal(fieldRules(pgv.AccountSchema.field.code).type.value.pattern, "^[A-Z]+$");
  assert.equal(pgv.AccountSchema.field.code.proto.options.$unknown.length, 1, "reflection shows the proto as it is");
});

test("a rule that could never run stops start-up, and is named", () => {
  const check = (desc) => validation(createRegistry(users.file_users, pgv.file_pgv))(desc);
  for (const [desc, expected] of [
    [pgv.TwoBoundsSchema, /pgv\.v1\.TwoBounds\.count cannot be enforced: "lt" and "lte"/],
    [pgv.TwoVoicesSchema, /pgv\.v1\.TwoVoices\.text cannot be enforced: .*"max_len" different/],
    [pgv.WrongTypeSchema, /pgv\.v1\.WrongType\.text/],
    [users.TypoSchema, /users\.v1\.Typo is wrong: in "typo\.name", users\.v1\.Typo has no field "nmae"/],
    [users.TypoInLoopSchema, /TypoInLoop\.all is wrong: in "cities", .*Address has no field "cty"/],
    [users.TypoInItemSchema, /TypoInItem\.all is wrong: .*"zpi"/],
    [users.NoThisSchema, /in "bare", "name" is not known/],
    [users.BadSyntaxSchema, /BadSyntax\.name is wrong: in "cut"/],
    [users.BadPatternSchema, /BadPattern\.name is wrong: its pattern is not RE2/],
  ]) {
    assert.throws(() => check(desc), expected);
  }
  check(users.FineSchema);
});

test("a PATCH breaks no rule of a field that it leaves alone, and what it sends is checked", async (t) => {
  const { rest } = await start(t);
  for (const [body, expected] of [
    [{ nickname: "al" }, /^ok$/],
    [{ address: { city: "Oslo" } }, /^ok$/],
    [{ minAge: 5 }, /^ok$/],
    [{ nickname: "a" }, /^400 user\.nickname: .*]$/],
    [{ email: "" }, /^400 user\.email: /],
    [{ address: {} }, /^400 user\.address\.city: /],
    [{ others: [{ city: "Oslo" }] }, /^400 user\.others\[0]\.zip: /],
    [{ minAge: 5, maxAge: 4 }, /^400 user: min_age must not/],
    [{ minAge: 5, maxAge: 0 }, /^400 user: min_age must not/],
    [{ phone: null }, /^400 user\.contact: /],
  ]) {
    assert.match(await rest("PATCH /v1/users/7", body), expected, JSON.stringify(body));
  }
});

test("a mask means the same in gRPC, and in a batch, and only an update's mask counts", async (t) => {
  const { client } = await start(t);
  const update = (user, ...paths) => ({ user, updateMask: { paths } });
  const al = { nickname: "al" };
  assert.equal(await verdict(client.updateUser(update(al, "nickname"))), "ok");
  assert.equal(await verdict(client.batchUpdate({ requests: [update(al, "nickname")] })), "ok");
  for (const request of [
    update({ ...al, email: "nope" }, "nickname"),
    update(al, "nickname", "email"),
    update(al, "user.email"),
    update(al, "*"),
    update(al),
    { user: al },
  ]) {
    assert.match(await verdict(client.updateUser(request)), /^user\.email: /);
  }
  assert.match(await verdict(client.updateUser(update(undefined, "nickname"))), /^user: value is required/);
  assert.match(await verdict(client.createUser({ user: al, readMask: { paths: ["id"] } })), /^user\.email: /);
});

test("a float gets one verdict in binary, JSON and a query", async (t) => {
  const { rest, client } = await start(t);
  for (const [ratio, floor, ok] of [
    [0.1, 0.1, true],
    [0.100000003, 0.099999999, true],
    [0.10000001, 0.1, false],
  ]) {
    const verdicts = [
      await verdict(client.rate({ ratio, floor })),
      await rest("POST /v1/ratings", { ratio, floor }),
      await rest(`GET /v1/ratings?ratio=${ratio}&floor=${floor}`),
    ];
    assert.deepEqual(
      verdicts.map((text) => text === "ok"),
      [ok, ok, ok],
    );
  }
});
