import { existsSync } from "node:fs";
import { brokerPrograms, startBroker } from "../support/brokers.mjs";
import { inRoot } from "../support/paths.mjs";
import { inProcess } from "./in-process.mjs";
import { withPostgres } from "./postgres.mjs";

/** Runs `use` with a broker on this process's core. */
export async function withBroker(kind, use, redis = brokerPrograms.redis) {
  const program = kind === "redis" ? redis : inRoot(`.cache/bin/${brokerPrograms[kind]}`);
  if (kind !== "redis" && !existsSync(program)) throw new Error(`This needs ${program}: node scripts/go-tools.mjs`);
  let end;
  const server = await startBroker(kind, program, (cleanUp) => {
    end = cleanUp;
    process.once("exit", cleanUp);
  });
  return use(server).finally(end);
}

export const events = (kind) => (options) =>
  withBroker(kind, ({ url: eventsUrl, port }) =>
    withPostgres(({ url: databaseUrl }) => inProcess("events", options, { kind, port, eventsUrl, databaseUrl })),
  );

export const backlog = (options) => withBroker("redis", ({ url }) => inProcess("backlog", options, { eventsUrl: url }));
