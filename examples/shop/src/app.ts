import { type App, type AppOptions, createApp, setting } from "cortado";
import { resources } from "cortado/resources";
import { staticFiles, webSocketStreams } from "cortado/web";
import { Hono } from "hono";
import { counterHandlers } from "./counter.js";
import { db } from "./database.js";
import { Shop } from "./gen/shop_pb.js";
import { kitchenClient } from "./kitchen/client.js";
import { keepHistory, orderHandlers } from "./orders.js";
import { pricing } from "./pricing.js";
import { reportSales, salesReports } from "./sales.js";
import { sendTickets } from "./tickets.js";

const settings = {
  kitchenTarget: setting.string("KITCHEN_TARGET", {
    description: "The kitchen's host and gRPC port. Without it, a kitchen runs in this process.",
  }),
};

/** Puts the shop together. Tests pass options of their own. */
export function buildApp(options: AppOptions = {}): App {
  // In development, the dashboard draws the plans that are named here.
  const app = createApp({ ...options, settings, plans: { pricing } });
  app.register(db).register(resources()).register(salesReports);
  app.service(Shop, { ...orderHandlers, ...counterHandlers, reportSales });
  app.worker(keepHistory);

  // The kitchen has no readiness check, since tickets can wait for it.
  const kitchen = kitchenClient(app, app.settings.kitchenTarget);
  app.worker(sendTickets(kitchen.printTicket));

  // The till, at /static/till.html, calls Scan from a browser.
  app.register(webSocketStreams());
  app.http(new Hono().use(staticFiles({ folder: new URL("../dist/public", import.meta.url) })));
  return app;
}
