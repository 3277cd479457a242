import { withBroker } from "./events.mjs";
import { inProcess } from "./in-process.mjs";
import { withPostgres } from "./postgres.mjs";

/** A row whose events go through the outbox into Redis. */
export const throughOutbox = (name) => (options) =>
  withBroker("redis", ({ url: eventsUrl }) =>
    withPostgres(({ url: databaseUrl }) => inProcess(name, options, { eventsUrl, databaseUrl })),
  );
