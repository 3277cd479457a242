import { type App, type AppOptions, createApp } from "cortado";
import { resources } from "cortado/resources";
import { Greeter } from "./gen/greeter_pb.js";
import { greeterHandlers } from "./handlers.js";
import { settings } from "./settings.js";
import { heartbeat } from "./worker.js";

/** Puts the service together. Tests pass options of their own. */
export function buildApp(options: AppOptions = {}): App {
  const app = createApp({ ...options, settings });
  // Enforces google.api.field_behavior, and checks update masks.
  app.register(resources());
  app.service(Greeter, greeterHandlers(app.settings.greeting));
  app.worker(heartbeat);
  return app;
}
