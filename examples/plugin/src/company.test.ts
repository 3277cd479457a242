import assert from "node:assert/strict";
import { test } from "node:test";
import { createApp } from "cortado";
import { startTestApp } from "cortado/testing";
import { responseCache } from "./cache.js";
import { company, ownerKey } from "./company.js";
import { Directory } from "./gen/company_pb.js";

const from = (user, roles = "staff", token = "s3cret") => ({
  "x-company-user": user,
  "x-company-roles": roles,
  "x-company-token": token,
});

async function start(t, ...plugins) {
  const service = await startTestApp((options) => {
    const app = createApp({ ...options, appName: "till" }).register(company, { team: "payments", token: "s3cret" });
    return plugins.reduce((built, plugin) => built.register(plugin), app);
  });
  t.after(service.stop);
  const handled = async () =>
    Number(/^company_calls_total\S+ (\d+)$/m.exec(await (await service.fetch("/metrics")).text())[1]);
  return { service, handled, get: (path, headers) => service.fetch(path, { headers }) };
}

test("the plugin lets only the gateway in, counts its calls, and says who owns the service", async (t) => {
  const { service, get, handled } = await start(t);
  assert.equal((await get("/v1/owner", from("ada", "staff", "a guess"))).status, 401);
  assert.equal((await get("/v1/owner", from("bob", "guest"))).status, 403);
  assert.deepEqual(await (await get("/v1/owner", from("ada"))).json(), {
    service: "till",
    team: "payments",
    region: "eu",
  });
  assert.deepEqual(await (await get("/teams/payments", from("ada"))).json(), { owner: true });
  assert.equal(await handled(), 2);
  assert.deepEqual(service.app.get(ownerKey), { team: "payments", region: "eu" });
});

test("the cache answers a repeat in any protocol, to the same caller alone, who must still have the role", async (t) => {
  const { service, get, handled } = await start(t, responseCache);
  assert.equal((await (await get("/v1/owner", from("ada"))).json()).team, "payments");
  assert.equal((await service.client(Directory).getOwner({}, { metadata: from("ada") })).team, "payments");
  assert.equal(await handled(), 1);
  assert.equal((await get("/v1/owner", from("ada", "guest"))).status, 403);
  await get("/v1/owner", from("grace"));
  assert.equal(await handled(), 2);
});
