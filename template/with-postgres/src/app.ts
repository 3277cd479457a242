import { type App, type AppOptions, createApp } from "cortado";
import { resources } from "cortado/resources";
import { db } from "./db.js";
import { countWords, noteSaved } from "./events.js";
import { Notes } from "./gen/notes_pb.js";
import { notesHandlers } from "./handlers.js";

/** Puts the service together. Tests pass options of their own. */
export function buildApp(options: AppOptions = {}): App {
  const app = createApp({ ...options, topics: [noteSaved] });
  app.register(db);
  app.register(resources());
  app.service(Notes, notesHandlers);
  app.worker(countWords);
  return app;
}
