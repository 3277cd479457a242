import assert from "node:assert/strict";
import { test } from "node:test";
import { Code, createApp } from "../../src/index.js";
import { startTestApp } from "../../src/tools/testing/index.js";
import { credentials } from "../../src/transport/client/index.js";
import { Echo } from "../gen/echo_pb.js";
import { echoHandlers } from "../support/app.js";

const internalSecret = "a secret that the services share";

/** Gives a function that calls the receiver on behalf of a tenant, and resolves to the tenant that the receiver saw. */
async function start(t, options) {
  const say = (_, call) => ({ text: call.tenant ?? "none" });
  const build = (given) => createApp(given).service(Echo, { ...echoHandlers, say, peek: say });
  const auth = { public: ["echo.v1.Echo/Peek"] };
  const receiver = await startTestApp(build, { tokens: true, internalServiceSecret: internalSecret, auth, ...options });
  const sender = await startTestApp(createApp);
  t.after(() => Promise.all([receiver.stop(), sender.stop()]));
  const ask = async (tenant, given, method = "say") => {
    const client = receiver.client(Echo, { interceptors: [credentials({ forwardTenant: true, ...given })] });
    return (await sender.run(() => client[method]({}), { tenant })).text;
  };
  return { receiver, ask };
}

for (const [name, options] of Object.entries({
  "no tenants of its own": {},
  "a tenant header": { jwtTenantHeader: "x-tenant-id" },
  "tenants by host, and anonymous pages": { tenants: { host: "example.com", anonymous: true, required: false } },
})) {
  test(`an app with ${name} takes a forwarded tenant from trusted services alone`, async (t) => {
    const { receiver, ask } = await start(t, { ...options, trustedServiceRole: "service", apiKeys: ["key"] });
    assert.equal(await ask("acme", { internalSecret }), "acme");
    assert.equal(receiver.logs.at(-1).tenant, "acme");
    assert.equal(await ask("acme", { token: await receiver.token({ roles: ["service"] }) }), "acme");
    assert.equal(await ask("acme", { internalSecret, forwardTenant: false }), "none");
    assert.equal(await ask(undefined, { internalSecret }), "none");
    await assert.rejects(ask("a b", { internalSecret }), { code: Code.InvalidArgument });
    await assert.rejects(ask("acme", { internalSecret: "wrong" }), { code: Code.Unauthenticated });
    assert.equal(await ask("acme", {}, "peek"), "none");

    const token = await receiver.token({ tenant_id: "globex", scheme: "internal", roles: ["admin"] });
    for (const untrusted of [{ token }, { apiKey: "key" }]) {
      const answer = await ask("acme", untrusted).catch(({ code }) => code);
      assert.equal(answer, Object.keys(options).length > 0 ? Code.PermissionDenied : "none");
    }
    const warnings = receiver.logs.filter(({ msg }) => /ignored x-forwarded-tenant/.test(msg));
    assert.equal(warnings.length, Object.keys(options).length > 0 ? 0 : 1);
  });
}

test("a user's forwarded token keeps the tenant that was picked from among their own", async (t) => {
  const { receiver, ask } = await start(t, { tenants: {} });
  const token = await receiver.token({ tenant_id: ["acme", "globex"] });
  assert.equal(await ask("globex", { token }), "globex");
  await assert.rejects(ask("initech", { token }), { code: Code.PermissionDenied });
});
