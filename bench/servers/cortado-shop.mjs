// The example shop's handlers over orders in memory, where its peer has them too.
import { createApp } from "cortado";
import { Shop } from "../../examples/shop/dist/gen/shop_pb.js";
import { handlers } from "../../examples/shop/dist/handlers.js";

// Only GetOrder is called, so there is no store for the answers of CreateOrder.
await createApp({ methodPolicy: { "shop.v1.Shop/CreateOrder": { idempotent: false } } })
  .service(Shop, handlers)
  .run();
