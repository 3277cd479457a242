// COMPANY_TEAM=payments COMPANY_GATEWAY_TOKEN=change-me node examples/plugin/dist/main.js
import { createApp, currentCall } from "cortado";
import { Hono } from "hono";
import { responseCache } from "./cache.js";
import { company } from "./company.js";

const web = new Hono().get("/me", (c) => c.json({ user: currentCall()?.principal?.subject }));

await createApp().register(company).register(responseCache).http(web).run();
