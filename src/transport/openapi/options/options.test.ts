import assert from "node:assert/strict";
import { test } from "node:test";
import { Validator } from "@seriousme/openapi-schema-validator";
import { Backstage, Files } from "../../../../test/openapi/gen/documented_pb.js";
import { Pets } from "../../../../test/openapi/gen/documented_v2_pb.js";
import { send } from "../../../../test/rest/http.js";
import { startApp } from "../../../../test/support/app.js";

async function start(t, services, env = {}) {
  const setup = (app) => services.map((desc) => app.service(desc, { getFile: (file) => file }, { partial: true }));
  const { url } = await startApp(t, { setup, env });
  const { json: document, text } = await send(url, "GET /swagger/openapi.json");
  assert.deepEqual(await new Validator().validate(JSON.parse(text)), { valid: true });
  const operations = Object.entries(document.paths).flatMap(([path, item]) =>
    Object.values(item).map((operation) => [operation.operationId, { path, ...operation }]),
  );
  return { url, document, text, schemas: document.components.schemas, operations: Object.fromEntries(operations) };
}

test("grpc-gateway's options give the title, tags, security, responses and examples", async (t) => {
  const { document, schemas, operations } = await start(t, [Pets]);
  assert.deepEqual(document.info, { title: "Pets", version: "2", license: { name: "MIT" } });
  assert.deepEqual(document.components.securitySchemes, { key: { type: "apiKey", in: "header", name: "X-Key" } });
  assert.deepEqual(document.tags.at(-1), { name: "Animals", description: "All of them." });
  const { summary, tags, security, responses } = operations.add;
  assert.deepEqual([summary, tags, security, operations.Pets_GetPet.security], ["Add", ["Animals"], [{ key: [] }], []]);
  assert.match(responses[409].content["application/json"].schema.$ref, /\/documented\.v2\.Conflict$/);
  const { title, required, examples, properties } = schemas["documented.v2.Pet"];
  assert.deepEqual([title, required, examples], ["A pet", ["name"], [{ name: "Rex" }]]);
  assert.deepEqual([properties.name.examples, properties.legs.default, properties.legs.maximum], [["Rex"], 4, 8]);
});

test("gnostic's and Google's options and PGV's rules are shown, and internal comments are not", async (t) => {
  const { document, schemas, operations, text } = await start(t, [Files]);
  const { summary, description, tags, security } = operations.Files_GetFile;
  assert.deepEqual([document.info.title, tags, security], ["Files", ["Reading"], [{ bearer: [] }]]);
  assert.deepEqual([summary, description], ["Gets a file.", undefined]);
  assert.doesNotMatch(text, /hush|lint/);
  const { name, uid, owner } = schemas["documented.v1.File"].properties;
  assert.deepEqual([name.examples, uid.format, uid.readOnly, owner.maxLength], [["a/b"], "uuid", true, 9]);
});

test("what has a visibility label is shown only if that label is selected", async (t) => {
  const hidden = ["purge", "backstage", "shard", "QUARANTINED", "documented.v2.Pet"];
  for (const [labels, shown] of [
    [undefined, []],
    ["PREVIEW", ["purge", "documented.v2.Pet"]],
    ["INTERNAL", hidden],
  ]) {
    const { text } = await start(t, [Files, Backstage], { OPENAPI_VISIBILITY: labels });
    assert.deepEqual(
      hidden.filter((word) => text.includes(word)),
      shown,
    );
  }
});

test("a client that escapes each parameter, as OpenAPI tells it to, can send slashes to **", async (t) => {
  const { url, operations } = await start(t, [Files]);
  const call = ({ path }, ...values) =>
    send(url, `GET ${path.replace(/\{.*?\}/g, () => encodeURIComponent(values.shift()))}`);
  for (const name of ["a", "a/b", "a/b c/é", "a%2Fb/c"]) {
    assert.equal((await call(operations.Files_GetFile, name)).json.name, name);
  }
  assert.equal((await call(operations.Files_GetFile2, "d", "a/b")).json.name, "disks/d/files/a/b");
  assert.equal((await send(url, "GET /v1/files/a%2Fb/c")).json.name, "a%2Fb/c");
  assert.doesNotMatch((await call(operations.Files_GetFile, "a/../b")).text, /a\/\.\.\/b/);
});
