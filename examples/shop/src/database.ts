import { create } from "@bufbuild/protobuf";
import { timestampFromDate } from "@bufbuild/protobuf/wkt";
import { postgres } from "cortado/postgres";
import { createPager, etagOf, type ListRequest, type Page } from "cortado/resources";
import { type Item, type Order, OrderSchema } from "./gen/shop_pb.js";

export const db = postgres({ migrations: new URL("../migrations", import.meta.url) });

interface Row {
  id: string;
  customer: string;
  items: Pick<Item, "sku" | "quantity" | "priceCents">[];
  state: number;
  total_cents: string;
  create_time: Date;
}

function toOrder({ id, customer, items, state, total_cents, create_time }: Row): Order {
  const [totalCents, createTime] = [BigInt(total_cents), timestampFromDate(create_time)];
  const order = create(OrderSchema, { id, customer, items, state, totalCents, createTime });
  return { ...order, etag: etagOf(OrderSchema, order) };
}

export async function queryOrder(text: string, values: unknown[]): Promise<Order | undefined> {
  return (await db.query<Row>(text, values)).rows.map(toOrder)[0];
}

const pager = createPager(OrderSchema, {
  key: "id",
  columns: {
    id: "id",
    customer: "customer",
    state: "state",
    total_cents: "total_cents",
    create_time: "create_time",
    "items.sku": "jsonb_path_query_array(items, '$[*].sku')",
  },
  search: ["customer"],
  pageSize: 20,
  maxPageSize: 100,
});

export async function pageOfOrders(request: ListRequest): Promise<Page<Order>> {
  const { items, nextPageToken } = await pager.query(request, async ({ cursor, where, orderBy, limit, values }) => {
    const text = `select *, ${cursor} as cursor from orders where ${where} order by ${orderBy} limit ${limit}`;
    return (await db.query<Row>(text, values)).rows;
  });
  return { items: items.map(toOrder), nextPageToken };
}
