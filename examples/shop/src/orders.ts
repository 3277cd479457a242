import { Code, type ServiceHandlers, StatusError } from "cortado";
import { ResourceInfoSchema } from "cortado/errors/details";
import { topic } from "cortado/events";
import { applyUpdateMask, checkEtag } from "cortado/resources";
import { db, pageOfOrders, queryOrder } from "./database.js";
import { type CreateOrderRequest, type Item, type Order, OrderSchema, type Shop } from "./gen/shop_pb.js";
import { priceCart } from "./pricing.js";
import { ticketFor, tickets } from "./tickets.js";

/** Each order as it is placed or changed. */
const changes = topic(OrderSchema, { key: (order) => order.id });

/** Another service could run this too. An event that comes twice adds one row. */
export const keepHistory = changes.subscribe("history", {
  transactional: true,
  run: ({ data, timeMs }) =>
    db.query("insert into order_history values ($1, $2, $3)", [data.id, data.state, new Date(timeMs)]),
});

export const orderHandlers = {
  getOrder: ({ id }) => findOrder(id),

  async listOrders(request) {
    const { items, nextPageToken } = await pageOfOrders(request);
    return { orders: items, nextPageToken };
  },

  async createOrder(request, call) {
    const order = await placeOrder(request);
    call.log.info({ order: order.id }, "order placed");
    if (call.http) call.http.status = 201;
    return order;
  },

  updateOrder: ({ order, updateMask }) =>
    db.transaction(async () => {
      const current = await findOrder(order?.id ?? "", "for update");
      checkEtag(order?.etag, current.etag);
      const { id, customer, state } = applyUpdateMask(OrderSchema, current, order, updateMask);
      const update = "update orders set customer = $2, state = $3 where id = $1 returning *";
      const updated = (await queryOrder(update, [id, customer, state])) as Order;
      await changes.publish(updated);
      return updated;
    }),

  async *watchOrders() {
    for await (const event of changes.watch()) yield event.data;
  },

  async importOrders(requests) {
    let count = 0;
    for await (const request of requests) {
      await placeOrder(request);
      count++;
    }
    return { count };
  },
} satisfies Partial<ServiceHandlers<typeof Shop>>;

async function findOrder(id: string, lock: "" | "for update" = ""): Promise<Order> {
  // An ID is any text to a caller, and a bigint to the table.
  const order = /^[1-9]\d{0,17}$/.test(id) && (await queryOrder(`select * from orders where id = $1 ${lock}`, [id]));
  if (order) return order;
  throw new StatusError(Code.NotFound, "no such order", {
    details: [{ desc: ResourceInfoSchema, value: { resourceType: OrderSchema.typeName, resourceName: id } }],
  });
}

/** The order, its stock, its event and its ticket are committed together or not at all. */
async function placeOrder({ customer, items }: CreateOrderRequest): Promise<Order> {
  const { grossCents, discountCents } = await priceCart(items);
  const values = [customer, JSON.stringify(items, ["sku", "quantity", "priceCents"]), grossCents - discountCents];
  return db.transaction(async () => {
    const insert = "insert into orders (customer, items, total_cents) values ($1, $2, $3) returning *";
    const order = (await queryOrder(insert, values)) as Order;
    await changes.publish(order);
    await tickets.enqueue(ticketFor(order));
    await takeStock(items);
    return order;
  });
}

async function takeStock(items: Item[]): Promise<void> {
  // Every order locks its rows in the same order, so that two cannot deadlock.
  const { rows } = await db.query<{ sku: string; remaining: number }>(
    "select sku, remaining from stock where sku = any($1) order by sku for update",
    [items.map(({ sku }) => sku)],
  );
  for (const { sku, remaining } of rows) {
    const wanted = items.reduce((sum, item) => sum + (item.sku === sku ? item.quantity : 0), 0);
    if (wanted > remaining) throw new StatusError(Code.FailedPrecondition, `not enough ${sku}: ${remaining} left`);
    await db.query("update stock set remaining = remaining - $2 where sku = $1", [sku, wanted]);
  }
}
