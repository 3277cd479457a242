import { table } from "../support/format.mjs";

/** The first `keys` cells of a row say what it is about. */
const tables = {
  targets: { title: "Targets", keys: 2, header: ["Work", "Against", "Reached", "Target", "Verdict"] },
  servers: {
    title: "Servers",
    keys: 2,
    header: ["Work", "Server", "A second", "Spread", "p99", "CPU each", "Memory", "Busy: server, load", "Limit"],
  },
  clients: { title: "Clients", keys: 2, header: ["Work", "Client", "A second", "Spread", "CPU each", "Busy"] },
  codec: { title: "Decoding and encoding", keys: 2, header: ["Format", "Codec", "Time", "Spread"] },
  chain: { title: "The default chain", keys: 1, header: ["Part", "A call", "Spread"] },
  plan: { title: "Plans, per builder", keys: 2, header: ["Shape", "Step", "Of 1,000", "Of 10,000", "Spread"] },
  jobs: { title: "Jobs a second", keys: 1, header: ["Work", "Cortado", "Spread", "Bare BullMQ", "Spread"] },
  postgres: { title: "PostgreSQL, a second", keys: 2, header: ["Work", "Side", "A second", "Spread", "Our CPU each"] },
  events: { title: "Events, a second", keys: 2, header: ["Work", "Side", "A second", "Spread", "Our CPU each"] },
  idle: { title: "Starting and idling", keys: 1, header: ["Server", "Ready", "Spread", "Memory"] },
  overload: {
    title: "Three times capacity",
    keys: 1,
    header: ["Server", "Capacity", "Successes a second", "Critical", "p99 of successes", "p99 of the load's lag"],
  },
};

export function printTables(setting, results) {
  console.log(`\n${setting}`);
  for (const [name, { title, header, keys }] of Object.entries(tables)) {
    const rows = results.flatMap((result) => result[name] ?? []);
    if (rows.length > 0) console.log(`\n${title}\n\n${table(header, rows, keys)}`);
  }
}
