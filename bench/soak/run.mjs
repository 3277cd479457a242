// `npm run soak`. bench/README.md explains each scenario.
import { pick, positive, readFlags } from "../support/flags.mjs";
import { table } from "../support/format.mjs";
import { generateSchemas } from "../support/generate.mjs";
import { chooseNode, describeMachine } from "../support/runtime.mjs";

/** Each is exported, under its name, by the file of that name. */
const titles = {
  endurance: "Mixed calls, cancellations and reconnects",
  streams: "Open streams",
  restarts: "Rolling restarts behind nginx",
  replicas: "Rolling restarts under our own client",
  abuse: "Floods and oversized input",
  floods: "Floods of HTTP/2 frames",
  fuzz: "HTTP/2 under random input",
  differential: "Random traffic to our HTTP/2 and to node:http2",
  slow: "Slow senders and stalled readers",
  scaling: "Ten times the size",
  redis: "Redis failovers, pauses and resharding",
  idempotency: "Racing repeats, with replicas and PostgreSQL killed",
  events: "Events through kills and restarts",
  install: "A new user's install from git",
};

const usage = `npm run soak -- [flags]
  --only a,b      some of: ${Object.keys(titles).join(", ")}
  --skip a,b      all but these
  --scale N       a share of the usual time, streams, restarts and rounds, such as 0.1
  --node PATH     the Node that runs the servers; "lts" fetches the newest LTS into .cache
  --redis PATH    the Redis or Valkey server to run (redis-server)
  --brokers a,b   for the events, some of: redis, nats, kafka
  --write         draw the memory of the endurance run into docs/reliability.svg`;
const flags = readFlags(usage, {
  only: { type: "string" },
  skip: { type: "string" },
  scale: { type: "string", default: "1" },
  node: { type: "string" },
  redis: { type: "string", default: "redis-server" },
  brokers: { type: "string" },
  write: { type: "boolean" },
});
const skipped = flags.skip ? pick("skip", flags.skip, Object.keys(titles)) : [];
const names = pick("only", flags.only, Object.keys(titles)).filter((name) => !skipped.includes(name));
const options = {
  scale: positive("scale", flags.scale),
  node: chooseNode(flags.node),
  redis: flags.redis,
  brokers: pick("brokers", flags.brokers, ["redis", "nats", "kafka"]),
  write: flags.write,
};
generateSchemas();
const { finding } = await import("./support.mjs");

console.log(describeMachine(options.node));
const failed = [];
for (const name of names) {
  console.log(`\n${titles[name]}`);
  const { [name]: scenario } = await import(`./${name}.mjs`);
  const findings = await scenario(options).catch((error) => {
    console.error(error);
    return [finding("The scenario", error.message.split("\n")[0], "runs to its end", false)];
  });
  if (findings.against) console.log(`With ${findings.against}`);
  console.log(table(["Check", "Found", "Required", "Verdict"], findings, 4));
  if (findings.some((row) => row.at(-1) !== "pass")) failed.push(name);
}
console.log(failed.length > 0 ? `\nFailed: ${failed.join(", ")}` : "\nAll passed");
// A scenario that failed may have left connections open.
process.exit(failed.length > 0 ? 1 : 0);
