// A two-way stream from a browser. The build bundles this file.
import { Code, createClient } from "@connectrpc/connect";
import { createWebSocketTransport } from "cortado/browser";
import { Shop } from "../src/gen/shop_pb.js";

const shop = createClient(Shop, createWebSocketTransport({ baseUrl: "/" }));
const output = document.querySelector("output");
const notice = document.querySelector("#notice");

// The server knows the cart only for as long as its stream lasts, so each new stream sends all of it again.
const cart = [];
let scanner;
for (const button of document.querySelectorAll("button")) {
  button.onclick = () => {
    cart.push({ sku: button.name, quantity: 1, priceCents: Number(button.value) });
    scanner?.write(cart.at(-1)).catch(() => {});
  };
}

for (let refusal = ""; ; await new Promise((resolve) => setTimeout(resolve, 500))) {
  const items = new TransformStream();
  let priced = 0;
  scanner = items.writable.getWriter();
  for (const item of cart) scanner.write(item).catch(() => {});
  try {
    for await (const price of shop.scan(items.readable)) {
      if (++priced < cart.length) continue;
      output.textContent = `$${price.totalDollars.toFixed(2)}`;
      notice.textContent = refusal;
    }
  } catch (error) {
    const isRefused = error.code === Code.InvalidArgument;
    if (isRefused) cart.length = priced;
    refusal = isRefused ? `The last item was not added: ${error.rawMessage}.` : "";
    notice.textContent =
      refusal || (cart.length > 0 ? "The shop does not answer. The cart is kept, and the till is reconnecting." : "");
  }
}
