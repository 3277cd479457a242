import assert from "node:assert/strict";
import { test } from "node:test";
import { Ajv2020 } from "ajv/dist/2020.js";
import addFormats from "ajv-formats";
import fc from "fast-check";
import { inputSchema, isBoxed, outputSchema } from "../../src/transport/mcp/schema.js";
import { initOf } from "../codec/arbitraries.js";
import { compiled, types } from "../codec/support.js";
import { seeded } from "../support/seeded.js";
import { Review, Roster } from "./gen/roster_pb.js";
import { admin, start } from "./support.js";

const validator = (schema) => addFormats(new Ajv2020({ allowUnionTypes: true })).compile(schema);

async function roster(t, handlers, options = {}) {
  const setup = (app) => app.service(Roster, handlers, { partial: true });
  const { app, connect } = await start(t, { setup, ...options });
  const { client, tools } = await connect({});
  const own = tools.filter(({ name }) => name.startsWith("Roster_"));
  const call = (name, args) => client.callTool({ name: `Roster_${name}`, arguments: args });
  return { app, call, tools: Object.fromEntries(own.map((tool) => [tool.name.slice(7), tool])) };
}

test("every message fits its output schema, and every schema is strict JSON Schema", () => {
  const context = { isVisible: () => true, warn: assert.fail };
  for (const desc of types) {
    validator(inputSchema(desc, context));
    const fits = validator(outputSchema(desc, false, context));
    const holds = (init) => {
      const value = JSON.parse(compiled.json(desc).encode(init));
      assert.ok(fits(isBoxed(desc) ? { value } : value), `${desc.typeName}: ${JSON.stringify(fits.errors)}`);
    };
    fc.assert(fc.property(initOf(desc), holds), seeded(30));
  }
});

test("a client accepts an enum's value that the schema does not name", async (t) => {
  const { call } = await (await start(t, { handlers: { file: () => ({ urgency: 7 }) } })).connect(admin);
  assert.equal((await call("File", { title: "Leak" })).structuredContent.urgency, 7);
  const hiding = await roster(t, { createMember: () => ({ standing: 1 }) });
  assert.equal((await hiding.call("CreateMember", { email: "a" })).structuredContent.standing, "STANDING_WATCHED");
  assert.doesNotMatch(JSON.stringify(hiding.tools), /WATCHED/);
});

test("an update asks only for the fields that it changes", async (t) => {
  const { call, tools } = await roster(t, { updateMember: ({ member }) => member });
  const update = { member: { nickname: "Al" }, updateMask: "nickname" };
  const fits = validator(tools.UpdateMember.inputSchema);
  assert.deepEqual([fits(update), fits({}), tools.CreateMember.inputSchema.required], [true, false, ["email"]]);
  assert.equal((await call("UpdateMember", update)).structuredContent.nickname, "Al");
});

test("a method that the API docs hide is a tool only if it is chosen by itself", async (t) => {
  const { app, tools } = await roster(t, {});
  assert.deepEqual(Object.keys(tools), ["CreateMember", "UpdateMember", "Vet"]);
  assert.ok(app.logs.some(({ msg }) => msg.includes("not served as tools: roster.v1.Roster/Expel.")));
  for (const options of [{ tools: { tools: [Roster.method.expel] } }, { openapiVisibility: ["INTERNAL"] }]) {
    assert.ok((await roster(t, {}, options)).tools.Expel);
  }
});

test("enums are written in place, and OpenAPI options describe a tool that has no comment", async (t) => {
  const setup = (app) => app.service(Review, { move: () => ({}) });
  const { app, connect } = await start(t, { setup, tools: { tools: [Review] }, openapiVisibility: ["INTERNAL"] });
  const { description, inputSchema: schema } = (await connect({})).tools.find(({ name }) => name === "Review_Move");
  assert.equal(description, "Moves a member\n\nTo another standing.");
  assert.ok(!app.logs.some(({ msg }) => msg.includes("no description")));
  assert.doesNotMatch(JSON.stringify(schema), /\$ref|\$defs/);
  const requests = [
    { from: "STANDING_UNSPECIFIED", to: "STANDING_WATCHED" },
    { to: "STANDING_UNSPECIFIED" },
    { past: ["X"] },
  ];
  assert.deepEqual(
    requests.map((request) => validator(schema)(request)),
    [true, false, false],
  );
});
