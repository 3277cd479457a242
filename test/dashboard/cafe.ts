import { EventEmitter, on, once } from "node:events";
import { Code, createApp, mailSandbox, StatusError, setting } from "cortado";
import { closeClient, createClient } from "cortado/client";
import { topic } from "cortado/events";
import { createLogger } from "cortado/log";
import { longRunning } from "cortado/operations";
import { builder, compile, datum } from "cortado/plan";
import { postgres } from "cortado/postgres";
import { withSpan } from "cortado/telemetry";
import { jobQueue } from "cortado/workers";
import { Hono } from "hono";
import { createTransport } from "nodemailer";
import { Echo } from "../gen/echo_pb.js";
import { startApp } from "../support/app.js";
import { startPostgres } from "../support/postgres.js";
import { startRedis } from "../support/redis.js";
import { Cafe, ItemSchema, OrderIdSchema, OrderSchema } from "./gen/cafe_pb.js";

const [cart, gross, discount, tax, total] = ["cart", "gross", "discount", "tax", "total"].map((name) => datum(name));
const pricing = compile({
  inputs: [cart],
  builders: [
    builder({ name: "add up items", takes: [cart], makes: gross, build: () => 0 }),
    builder({ name: "apply offers", takes: [cart, gross], makes: discount, build: () => 0 }),
    builder({ name: "look up tax", takes: [gross], makes: tax, build: () => 0 }),
    builder({ name: "settle", takes: [gross, discount, tax], makes: total, build: () => 0 }),
  ],
});

const items = ["cortado", "espresso", "croissant"].map((sku) => ({ sku, quantity: 1 }));

/** `state` is what a test changes and reads: a jammed printer, a held order, and who is watching. */
function cafeHandlers({ db, placed, receipts, exporting, state }) {
  return {
    getOrder: () => Promise.reject(new StatusError(Code.NotFound, "no such order")),
    async createOrder({ customer, items }, call) {
      state.orders++;
      await state.hold;
      await withSpan("price items", async () => {
        for (const { sku } of items) await db.query("select price_cents from menu where sku = $1", [sku]);
      });
      const order = await db.transaction(async () => {
        const { rows } = await db.query("insert into orders (customer) values ($1) returning id::text", [customer]);
        await placed.publish({ id: rows[0].id, customer });
        await receipts.enqueue({ customer });
        return { id: rows[0].id, customer, items };
      });
      call.log.info({ items: items.length }, "card charged");
      if (call.http) call.http.status = 201;
      return order;
    },
    updateOrder({ order, updateMask }) {
      const fixed = updateMask?.paths.find((path) => path !== "customer");
      if (fixed || !order.id) throw new StatusError(Code.InvalidArgument, `${fixed} cannot be changed`);
      return order;
    },
    async priceCart() {
      try {
        return await db.query("select percent from offers");
      } catch (cause) {
        throw new StatusError(Code.Unavailable, "offers cannot be read", { cause });
      }
    },
    async *watchOrders(_request, { signal }) {
      const changes = on(state.changes, "order", { signal });
      yield { customer: "first" };
      for await (const [order] of changes) yield order;
    },
    scan: (scanned) => scanned,
    exportOrders: (request) => exporting.start(request),
  };
}

/** An app with something for every view, on real PostgreSQL and Redis, which calls a second app, the kitchen. */
export async function startCafe(t) {
  let app: ReturnType<typeof createApp> | undefined;
  // Added first, so that the app stops before the servers that it uses.
  t.after(() => app?.stop());
  const [database, redis, kitchen] = await Promise.all([startPostgres(t), startRedis(t), startApp(t)]);
  const state = { jammed: false, orders: 0, hold: undefined, changes: new EventEmitter() };
  const db = postgres({ migrations: new URL("migrations/", import.meta.url) });
  const placed = topic(OrderSchema, { key: ({ id }) => id, partitions: 1 });
  const receipts = jobQueue("receipts", { maxAttempts: 1, timeoutMs: 10_000 });
  const exporting = longRunning(Cafe.method.exportOrders, {
    response: OrderIdSchema,
    metadata: ItemSchema,
    async run({ progress }, { signal }) {
      await progress({ sku: "halfway" });
      await once(signal, "abort");
      throw signal.reason;
    },
  });
  const client = createClient(Echo, kitchen.target, { reconnect: { initialBackoffMs: 20, maxBackoffMs: 100 } });
  app = createApp({
    env: {
      APP_NAME: "cafe",
      ENVIRONMENT: "development",
      REDIS_URL: redis.url,
      DATABASE_URL: database.url,
      TILL_CODE: "open-sesame",
    },
    settings: { tillCode: setting.string("TILL_CODE", { secret: true, description: "Opens the till." }) },
    log: createLogger({ destination: { write() {} } }),
    listenHost: "127.0.0.1",
    grpcPort: 0,
    httpPort: 0,
    plans: { pricing },
  });
  const site = new Hono();
  site.get("/menu", (c) => c.text("cortado, espresso"));
  site.post("/tables/:id", async (c) => c.json({ table: c.req.param("id"), ...(await c.req.json()) }));
  app
    .register(db)
    .register(exporting)
    .service(Cafe, cafeHandlers({ db, placed, receipts, exporting, state }))
    .http(site);
  app.afterStop(() => closeClient(client));
  app.healthCheck("printer", () => !state.jammed);
  app.worker(receipts.worker({ run: () => state.jammed && Promise.reject(new Error("out of paper")) }));
  app.worker(
    placed.subscribe("tickets", {
      maxAttempts: 2,
      initialBackoffMs: 10,
      run: ({ data }) => client.say({ text: data.id }),
    }),
  );
  app.worker({
    name: "stock",
    everyMs: 3_600_000,
    run: (call) => void call.worker.add({ name: "beans", everyMs: 3_600_000, run() {} }),
  });
  await app.start();

  const url = `http://127.0.0.1:${app.ports.http}`;
  const post = (path, body, headers = {}) =>
    fetch(url + path, { method: "POST", body: JSON.stringify(body), headers }).then((response) => response.json());
  const order = (customer = "Table 4", headers = {}) => post("/v1/orders", { customer, items }, headers);
  return {
    app,
    url,
    post,
    order,
    receipts,
    state,
    database,
    redis,
    kitchen,
    mailer: createTransport(mailSandbox(app)),
  };
}
