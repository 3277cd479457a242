import { setTimeout as sleep } from "node:timers/promises";
import { Code, type ServiceHandlers, StatusError } from "cortado";
import type { Item, Shop } from "./gen/shop_pb.js";
import { priceCart } from "./pricing.js";

/** The methods that need no database. */
export const counterHandlers = {
  priceCart: ({ items }) => priceCart(items),

  async *recommend({ customer }, call) {
    const words = `For ${customer || "you"}, a cortado: espresso cut with warm milk.`.split(" ");
    for (const word of words) {
      // Stands for a model's next token. The signal stops it as soon as the caller leaves.
      await sleep(50, undefined, { signal: call.signal });
      yield { text: `${word} ` };
    }
  },

  async *scan(items) {
    const cart: Item[] = [];
    for await (const item of items) {
      if (cart.push(item) > 100) throw new StatusError(Code.InvalidArgument, "a cart holds at most 100 items");
      yield await priceCart(cart);
    }
  },
} satisfies Partial<ServiceHandlers<typeof Shop>>;
