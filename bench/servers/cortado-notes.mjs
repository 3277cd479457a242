import { createApp } from "cortado";
import { resources } from "cortado/resources";
import { Notes } from "../gen/notes_pb.js";

const app = createApp().service(Notes, { createNote: async ({ note }) => note });
if (process.argv.includes("resources")) app.register(resources());
await app.run();
