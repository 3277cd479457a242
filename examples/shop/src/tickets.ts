// A ticket is a job, so the shop takes orders while the kitchen is down.
import { randomUUID } from "node:crypto";
import { create } from "@bufbuild/protobuf";
import { jobQueue, type WorkerDefinition } from "cortado/workers";
import { type Ticket, TicketSchema } from "./gen/kitchen_pb.js";
import type { Order } from "./gen/shop_pb.js";

export const tickets = jobQueue("tickets", { schema: TicketSchema, maxAttempts: 12 });

export function ticketFor({ id, items }: Order): Ticket {
  const lines = items.map(({ quantity, sku }) => `${quantity} x ${sku}`);
  return create(TicketSchema, { id: randomUUID(), orderId: id, lines });
}

export function sendTickets(print: (ticket: Ticket) => Promise<unknown>): WorkerDefinition {
  return tickets.worker({
    timeoutMs: 10_000,
    async run({ data }, call) {
      await print(data);
      call.log.info({ order: data.orderId }, "ticket sent");
    },
  });
}
