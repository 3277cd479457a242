// Run by from-tarball.test.ts in a folder that has Cortado and none of its optional peers.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { createApp } from "cortado";
import { Greeter } from "./gen/greeter_pb.js";

const { exports } = JSON.parse(readFileSync("node_modules/cortado/package.json", "utf8"));
for (const subpath of Object.keys(exports).filter((key) => !key.endsWith(".json"))) {
  const loading = import(`cortado${subpath.slice(1)}`);
  // This one is a transport for connect-es, and has no use without it.
  await (subpath === "./browser" ? assert.rejects(loading, /'@connectrpc\/connect'/) : loading);
}

const app = createApp({ listenHost: "127.0.0.1", grpcPort: 0, httpPort: 0, environment: "development" });
app.service(Greeter, { greet: ({ name }) => ({ text: name }) });
app.worker({ name: "tick", everyMs: 1000, singleton: true, run() {} });
await app.start();
console.log(`answer: ${await (await fetch(`http://127.0.0.1:${app.ports.http}/v1/greetings/world`)).text()}`);
const docs = `http://127.0.0.1:${app.ports.http}/swagger/`;
const assets = [...(await (await fetch(docs)).text()).matchAll(/(?:href|src)="([^"]+)"/g)];
const statuses = assets.map(async ([, name]) => (await fetch(docs + name, { method: "HEAD" })).status);
assert.deepEqual(await Promise.all(statuses), [200, 200, 200]);
await app.stop();
