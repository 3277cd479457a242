import { createApp } from "cortado";
import { mcp } from "cortado/mcp";
import { postgres } from "cortado/postgres";
import { startTestApp } from "cortado/testing";
import { Till } from "./gen/till_pb.js";

/** Serves Till, whose receipts count the runs. `before` runs first in each handler. */
export async function startTill(t, { withDatabase = false, ...options } = {}) {
  const db = postgres();
  const till = { db, runs: 0, inspect: undefined, before: async (_call) => {} };
  const run = async (_request, call) => {
    const number = ++till.runs;
    await till.before(call);
    return { number };
  };
  const build = (given) => {
    const app = createApp(given).register(mcp());
    app.register({ name: "inspect", setup: ({ inspect }) => Object.assign(till, { inspect }) });
    if (withDatabase) app.register(db);
    app.use((call, next) => {
      call.tenant = call.principal?.claims.tenant;
      return next();
    });
    return app.service(Till, { charge: run, refund: run, beep: run, look: run, watch: () => [] });
  };
  const app = await startTestApp(build, { tokens: true, ...options });
  t.after(() => app.stop());
  const client = app.client(Till);
  const authorization = async (claims = {}) => `Bearer ${await app.token({ roles: ["cashier"], ...claims })}`;
  return Object.assign(till, {
    app,
    client,
    authorization,
    /** Over gRPC. Gives the receipt's number. */
    async charge(payment, { claims = {}, ...callOptions } = {}) {
      const metadata = { authorization: await authorization(claims) };
      return (await client.charge(payment, { metadata, ...callOptions })).number;
    },
    async post(path, body, headers = {}) {
      const all = { "content-type": "application/json", authorization: await authorization(), ...headers };
      return app.fetch(path, { method: "POST", headers: all, body: JSON.stringify(body) });
    },
  });
}

/** The status of a REST failure, and the reason in its ErrorInfo. */
export const refusalOf = async (response) => [response.status, (await response.json()).details[0].reason];
