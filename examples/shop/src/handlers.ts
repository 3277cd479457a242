// The shop with its orders in memory, for the manual's examples and the benchmark. The app uses orders.ts.
import { EventEmitter, on } from "node:events";
import { create } from "@bufbuild/protobuf";
import { timestampNow } from "@bufbuild/protobuf/wkt";
import { Code, type ServiceHandlers, StatusError } from "cortado";
import { applyUpdateMask, createPager } from "cortado/resources";
import { counterHandlers } from "./counter.js";
import { type Item, type Order, Order_State, OrderSchema, type Shop } from "./gen/shop_pb.js";
import { priceCart } from "./pricing.js";

const orders = new Map<string, Order>();
const changes = new EventEmitter().setMaxListeners(0);
const pager = createPager(OrderSchema, { key: "id", orderBy: "create_time" });

function find(id: string): Order {
  const order = orders.get(id);
  if (!order) throw new StatusError(Code.NotFound, "no such order");
  return order;
}

function save(order: Order): Order {
  orders.set(order.id, order);
  changes.emit("saved", order);
  return order;
}

async function place(given: { customer: string; items: Omit<Item, `$${string}`>[] }): Promise<Order> {
  const { grossCents, discountCents } = await priceCart(given.items);
  const added = { id: String(orders.size + 1), state: Order_State.PLACED, createTime: timestampNow() };
  return save(
    create(OrderSchema, {
      ...added,
      customer: given.customer,
      items: given.items,
      totalCents: grossCents - discountCents,
    }),
  );
}

await place({
  customer: "Table 4",
  items: [
    { sku: "cortado", quantity: 2, priceCents: 380 },
    { sku: "croissant", quantity: 1, priceCents: 290 },
  ],
});

export const handlers: ServiceHandlers<typeof Shop> = {
  ...counterHandlers,
  getOrder: async ({ id }) => find(id),
  async createOrder(request, call) {
    const order = await place(request);
    call.log.info({ order: order.id }, "order placed");
    if (call.http) call.http.status = 201;
    return order;
  },
  updateOrder: ({ order, updateMask }) => save(applyUpdateMask(OrderSchema, find(order?.id ?? ""), order, updateMask)),
  listOrders(request) {
    const { items, nextPageToken } = pager.slice(request, orders.values());
    return { orders: items, nextPageToken };
  },
  async *watchOrders(_request, { signal }) {
    for await (const [order] of on(changes, "saved", { signal })) yield order;
  },
  async importOrders(requests) {
    let count = 0;
    for await (const request of requests) {
      await place(request);
      count++;
    }
    return { count };
  },
  reportSales() {
    throw new StatusError(Code.Unimplemented, "a report needs the database");
  },
};
