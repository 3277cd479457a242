// Answers each call by making the same call to BACKEND.
import { createApp } from "cortado";
import { createClient } from "cortado/client";
import { Bench } from "../gen/bench_pb.js";
import { handlers } from "./handlers.mjs";

const backend = createClient(Bench, process.env.BACKEND);
await createApp()
  .service(Bench, { ...handlers, echo: (note) => backend.echo(note) })
  .run();
