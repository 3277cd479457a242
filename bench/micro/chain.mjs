// Takes calls through the interceptors that a default app composes, with no socket and no codec.
import assert from "node:assert/strict";
import { setImmediate as nextTurn } from "node:timers/promises";
import { create } from "@bufbuild/protobuf";
import { Call } from "../../build/core/call/call.js";
import { runHooks } from "../../build/core/call/hooks.js";
import { deliver } from "../../build/core/call/receiver.js";
import { runCall } from "../../build/core/call/run-call.js";
import { stages as allStages } from "../../build/core/plugin/stages.js";
import { chain, createApp } from "../../build/index.js";
import { endpointsKey } from "../../build/transport/rpc/plugin.js";
import { Shop } from "../../examples/shop/dist/gen/shop_pb.js";
import { handlers as shopHandlers } from "../../examples/shop/dist/handlers.js";
import { Bench } from "../gen/bench_pb.js";
import { atMost } from "../report/targets.mjs";
import { handlers } from "../servers/handlers.mjs";
import { figure } from "../support/format.mjs";
import { report, timeAll } from "./timing.mjs";

const methodPolicy = { "shop.v1.Shop/CreateOrder": { idempotent: false } };
const app = createApp({ listenHost: "127.0.0.1", grpcPort: 0, httpPort: 0, gracefulSeconds: 0, methodPolicy });
await app.service(Bench, handlers).service(Shop, shopHandlers).start();
const { assembly, log } = app;
const operationOf = (method) => app.get(endpointsKey).find((endpoint) => endpoint.method === method).operation;
const [echo, getOrder] = [Bench.method.echo, Shop.method.getOrder].map(operationOf);
const request = create(Shop.method.getOrder.input, { id: "1" });
const peer = { ip: "127.0.0.1", port: 50_000, address: "127.0.0.1:50000" };

function work(call) {
  call.tally?.received();
  if (call.requestHooks) runHooks(call.requestHooks, request);
  call.tally?.sent();
  return Promise.resolve(request);
}

/** A hundred calls in each turn of the event loop, as in the races, so that writing the log is counted too. */
function caseOf(part, interceptors, operation = echo) {
  const joined = chain(...interceptors);
  const count = 100;
  async function run() {
    let succeeded = 0;
    const outcome = { succeed: () => succeeded++, fail: (error) => console.error(error) };
    for (let i = 0; i < count; i++) {
      const call = new Call({ operation, log, peer, protocol: "grpc", http: { responseHeaders: [] } });
      runCall(call, joined, (done) => deliver(work(call), done), outcome);
    }
    await nextTurn();
    assert.equal(succeeded, count);
  }
  return { part, run, count };
}

const names = {
  traceId: "Trace ID",
  metrics: "Metrics",
  accessLog: "Access line and debug header",
  timeout: "Timeout",
};
const at = (some, operation) => assembly.chains.at(some, operation).map(({ interceptor }) => interceptor);
const all = at(allStages, echo);
const stages = Object.entries(names).map(([stage, name]) => [name, at([stage], echo)]);
const listed = stages.flatMap(([, interceptors]) => interceptors);
assert.equal(listed.length, all.length, "the default chain has a stage that is not named here");

const [whole, empty, ...parts] = await timeAll([
  caseOf("The whole chain", all),
  caseOf("A call and its context, with no interceptor", []),
  ...stages.map(([name, interceptors]) => caseOf(name, interceptors)),
  caseOf("Validation of one rule, where there are rules", at(["validation"], getOrder), getOrder),
]);
await app.stop();

const row = ({ part, spread }, us, sign = "") => [part, `${sign}${figure(us)} µs`, spread];
report({
  targets: [atMost("The default chain, per call", "the clock", whole.us, 5, " µs")],
  chain: [row(empty, empty.us), ...parts.map((part) => row(part, part.us - empty.us, "+")), row(whole, whole.us)],
});
