// The shop with no servers and with real ones, and what only those can show: replicas, a restart and an outage.
import assert from "node:assert/strict";
import { test } from "node:test";
import { Code } from "cortado";
import { pages } from "cortado/client";
import { Operations, waitForOperation } from "cortado/operations";
import { startTestApp } from "cortado/testing";
import { buildApp } from "../../examples/shop/src/app.js";
import { Kitchen } from "../../examples/shop/src/gen/kitchen_pb.js";
import { Order_State, SalesReportSchema, Shop } from "../../examples/shop/src/gen/shop_pb.js";
import { buildKitchen } from "../../examples/shop/src/kitchen/app.js";
import { sql } from "../postgres/support.js";
import { eventually } from "../support/app.js";
import { needsPostgres, startPostgres } from "../support/postgres.js";
import { freePort, needs } from "../support/programs.js";
import { startRedis } from "../support/redis.js";

const item = (sku, quantity = 1) => ({ sku, quantity, priceCents: 400 });
const logged = ({ logs }, msg) => logs.filter((line) => line.msg === msg);

async function start(t, build, options = {}) {
  const service = await startTestApp(build, options);
  t.after(service.stop);
  return service;
}

async function startShop(t, env) {
  const service = await start(t, buildApp, { env });
  return Object.assign(service, { shop: service.client(Shop) });
}

/** Watches orders, from the moment that it resolves. `next()` gives the next that is not the first order. */
async function watch(t, shop) {
  const leave = new AbortController();
  t.after(() => leave.abort());
  const orders = shop.watchOrders({}, { signal: leave.signal })[Symbol.asyncIterator]();
  let heard = false;
  const first = orders.next().finally(() => {
    heard = true;
  });
  await eventually(() => shop.updateOrder({ order: { id: "1" } }).then(() => heard));
  await first;
  const next = () => orders.next().then(({ value }) => (value.id === "1" ? next() : value));
  return next;
}

async function behavesAsAShop(t, env) {
  const kitchen = await start(t, buildKitchen);
  const service = await startShop(t, { ...env, KITCHEN_TARGET: kitchen.target });
  const { shop } = service;
  const order = (customer, ...items) => shop.createOrder({ customer, items });

  await t.test("starts ready, with its first order", async () => {
    assert.deepEqual((await (await service.fetch("/readycheck")).json()).checks.postgres, "ok");
    const { customer, items, state, totalCents } = await shop.getOrder({ id: "1" });
    assert.deepEqual([customer, items[0].priceCents, state, totalCents], ["Table 4", 380, Order_State.PLACED, 1050n]);
  });

  await t.test("keeps any text as text, and the largest total", async () => {
    const text = `Zoë'); drop table orders; -- {"\\",$1} ☕🥐`;
    const items = Array(100).fill({ sku: text, quantity: 1000, priceCents: 2 ** 31 - 1 });
    const placed = await order(text, ...items);
    assert.deepEqual(await shop.getOrder({ id: placed.id }), placed);
    assert.deepEqual([placed.customer, placed.items[99].sku, placed.totalCents], [text, text, 214748364699000n]);
    assert.ok(service.spans.some(({ attributes }) => /^insert into orders/.test(attributes["db.query.text"])));
  });

  await t.test("refuses what a column cannot hold", async () => {
    for (const id of ["none", "01", "-1", "1.0", "999", "9".repeat(30), "\0"]) {
      await assert.rejects(shop.getOrder({ id }), { code: Code.NotFound });
      await assert.rejects(shop.updateOrder({ order: { id } }), { code: Code.NotFound });
    }
    const nul = { code: Code.InvalidArgument, message: /NUL/ };
    await assert.rejects(order("a\0b", item("mocha")), nul);
    await assert.rejects(order("Ada", item("a\0b")), nul);
    await assert.rejects(shop.listOrders({ pageToken: "9".repeat(30) }), { code: Code.InvalidArgument });
    const body = '{"customer":"Ada","items":[{"sku":"\\ud800","quantity":1}]}';
    assert.equal((await service.fetch("/v1/orders", { method: "POST", body })).status, 400);
  });

  await t.test("changes only the fields in the mask", async () => {
    const { id } = await order("Ada", item("mocha"));
    const change = (path) =>
      shop.updateOrder({ order: { id, customer: "Bo", state: Order_State.READY }, updateMask: { paths: [path] } });
    const { customer, state } = await change("state");
    assert.deepEqual([customer, state], ["Ada", Order_State.READY]);
    assert.equal((await change("customer")).customer, "Bo");
    await assert.rejects(change("items"), { code: Code.InvalidArgument, message: /cannot be changed/ });
  });

  await t.test("places a repeated order once, and lets one of two updates with one etag win", async () => {
    const options = { metadata: { "idempotency-key": crypto.randomUUID() } };
    const place = () => shop.createOrder({ customer: "Twice", items: [item("mocha")] }, options);
    const { id, etag } = await place();
    assert.equal((await place()).id, id);
    const updates = await Promise.allSettled(
      ["A", "B"].map((customer) => shop.updateOrder({ order: { id, etag, customer } })),
    );
    assert.deepEqual(updates.map(({ reason }) => reason?.code).sort(), [Code.Aborted, undefined]);
  });

  await t.test("rolls back the order, its ticket and its stock when one item has sold out", async (t) => {
    const next = await watch(t, shop);
    await assert.rejects(order("Greedy", item("brownie", 20), item("cheesecake", 7), item("cheesecake", 6)), {
      code: Code.FailedPrecondition,
      message: /not enough cheesecake: 12 left/,
    });
    const placed = await order("Patient", item("brownie", 20));
    await assert.rejects(order("Late", item("brownie")), { message: /0 left/ });

    assert.deepEqual(await next(), placed);
    assert.ok((await shop.listOrders({})).orders.every(({ customer }) => customer !== "Greedy"));
    const brownies = () => logged(kitchen, "ticket printed").filter(({ lines }) => lines[0] === "20 x brownie");
    await eventually(() => brownies().length > 0);
    assert.deepEqual(
      brownies().map(({ order }) => order),
      [placed.id],
    );
  });

  await t.test("never sells more than it has", async () => {
    const results = await Promise.allSettled(Array.from({ length: 20 }, () => order("Crowd", item("cheesecake"))));
    const refusals = results.filter(({ status }) => status === "rejected").map(({ reason }) => reason.code);
    assert.deepEqual(refusals, Array(8).fill(Code.FailedPrecondition));
  });

  await t.test("pages over the gaps that rollbacks leave in the IDs", async () => {
    const paged = [];
    for await (const { orders } of pages(shop.listOrders, { pageSize: 3 })) paged.push(...orders);
    assert.equal(paged.length, 17);
    assert.deepEqual(paged, (await shop.listOrders({})).orders);
  });

  await t.test("reports sales as an operation", async () => {
    const report = async (filter) =>
      waitForOperation(service.client(Operations), await shop.reportSales({ filter }), SalesReportSchema);
    const { orderCount, totalCents } = await report("items.sku:cheesecake AND crowd");
    assert.deepEqual([orderCount, totalCents], [12, 4800n]);
    await assert.rejects(report("colour = red"), { code: Code.InvalidArgument });
  });

  await t.test("the kitchen prints a ticket once, however often it comes", async () => {
    const ticket = { id: crypto.randomUUID(), orderId: "twice" };
    for (const _ of [1, 2]) await kitchen.client(Kitchen).printTicket(ticket);
    assert.equal(logged(kitchen, "ticket printed").filter(({ order }) => order === "twice").length, 1);
  });

  await service.stop();
  assert.deepEqual(
    service.logs.filter(({ level }) => level === "error"),
    [],
  );
}

test("the shop with no servers", (t) => behavesAsAShop(t, {}));

test("the shop on PostgreSQL and Redis", { ...needsPostgres(), ...needs("redis-server") }, async (t) => {
  const server = await startPostgres(t);
  const request = { customer: "Ada", items: [item("mocha")] };
  async function newServers(t, name) {
    await sql(server.url, `create database ${name}`);
    const redis = { REDIS_URL: (await startRedis(t)).url, REDIS_TIMEOUT_MS: "10000" };
    return { DATABASE_URL: server.url.replace(/postgres$/, name), ...redis };
  }

  await t.test("behaves as a shop", async (t) => behavesAsAShop(t, await newServers(t, "alone")));

  await t.test("replicas that start at once share orders, changes and tickets", async (t) => {
    const env = await newServers(t, "replicas");
    const replicas = await Promise.all([1, 2, 3].map(() => startShop(t, env)));
    const next = await watch(t, replicas[0].shop);
    const placed = await replicas[1].shop.createOrder(request);
    assert.deepEqual(await next(), placed);

    await Promise.all(Array.from({ length: 29 }, () => replicas[2].shop.createOrder(request)));
    const history = () => sql(env.DATABASE_URL, "select from order_history where order_id > 1");
    const sent = () => replicas.flatMap((replica) => logged(replica, "ticket sent")).map(({ order }) => order);
    await eventually(async () => sent().length >= 30 && (await history()).length >= 30);
    await Promise.all(replicas.map((replica) => replica.stop()));
    assert.deepEqual([sent().length, new Set(sent()).size, (await history()).length], [30, 30, 30]);
  });

  await t.test("a ticket outlasts a kitchen that is down, and the shop that took its order", async (t) => {
    const env = await newServers(t, "tickets");
    const first = await startShop(t, { ...env, KITCHEN_TARGET: `127.0.0.1:${await freePort()}` });
    const { id } = await first.shop.createOrder(request);
    await eventually(() => logged(first, "cycle error").length > 0);
    await first.stop();

    const kitchen = await start(t, buildKitchen);
    const second = await startShop(t, { ...env, KITCHEN_TARGET: kitchen.target });
    const { order, lines } = await eventually(() => logged(kitchen, "ticket printed")[0]);
    assert.deepEqual([order, lines], [id, ["1 x mocha"]]);
    await second.stop();
  });

  await t.test("an outage fails readiness and calls, and both recover", async (t) => {
    const service = await startShop(t, await newServers(t, "outage"));
    const status = async (path) => (await service.fetch(path)).status;
    const next = await watch(t, service.shop);

    await server.stop();
    assert.deepEqual([await status("/readycheck"), await status("/healthcheck")], [503, 200]);
    await assert.rejects(service.shop.createOrder(request), { code: Code.Unavailable });

    await server.start();
    await eventually(async () => (await status("/readycheck")) === 200);
    const placed = await service.shop.createOrder(request);
    assert.deepEqual(await next(), placed);
    await eventually(() => logged(service, "ticket sent").length === 1);
    await service.stop();
  });
});
