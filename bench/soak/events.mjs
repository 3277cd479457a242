import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import pg from "pg";
import { withBroker } from "../measure/events.mjs";
import { withPostgres } from "../measure/postgres.mjs";
import { startChild } from "../support/children.mjs";
import { figure } from "../support/format.mjs";
import { inRoot } from "../support/paths.mjs";
import { until } from "../support/redis.mjs";
import { finding } from "./support.mjs";

const accounts = 200;
/** Past this long with nothing applied, the run has stalled. The outbox's back-off alone may take 30 seconds. */
const stallMs = 90_000;
/** Spread evenly over the events that are applied. */
const plan = ["replica", "broker", "replica", "database", "replica", "replica", "database", "broker", "replica"];

async function sql(url, text) {
  const client = new pg.Client(url).on("error", () => {});
  await client.connect();
  return client.query(text).finally(() => client.end());
}

async function run(kind, broker, database, { scale, node }) {
  const each = Math.ceil((100_000 * scale) / accounts);
  const total = each * accounts;
  const count = async (query) => Number((await sql(database.url, `select count(*) from ${query}`)).rows[0].count);
  await sql(
    database.url,
    `create table accounts (id int primary key, count int not null default 0) with (fillfactor = 20);
     insert into accounts select generate_series(0, ${accounts - 1});
     create table applied (n bigserial, account int, count int, text text, pid int)`,
  );

  let rollbacks = 0;
  const urls = { DATABASE_URL: database.url, EVENTS_URL: broker.url };
  const env = { ...urls, LISTEN_HOST: "127.0.0.1", GRPC_PORT: 0, HTTP_PORT: 0, PATH: process.env.PATH };
  const command = [node.path, inRoot("bench/soak/events-replica.mjs"), JSON.stringify({ accounts, each })];
  let crashes = 0;
  function startReplica() {
    const child = startChild(command, { env, stdio: ["ignore", "ignore", "inherit", "ipc"] });
    child.on("message", (message) => (message === "rollback" ? rollbacks++ : child.emit("left", message)));
    child.exited.then(() => child.killed || crashes++);
    return child;
  }
  const replicas = Array.from({ length: 3 }, startReplica);
  const restart = async (server, signal) => {
    await server.stop(signal);
    await sleep(1000);
    await server.start();
  };
  const faults = {
    replica(round) {
      replicas[round % 3].kill("SIGKILL");
      replicas[round % 3] = startReplica();
    },
    broker: () => restart(broker),
    database: () => restart(database, "SIGQUIT"),
  };

  try {
    const startMs = Date.now();
    let [applied, movedMs, round] = [0, Date.now(), 0];
    while ((applied < total || round < plan.length) && Date.now() - movedMs < stallMs) {
      await sleep(250);
      const now = await count("applied");
      if (now > applied) [applied, movedMs] = [now, Date.now()];
      if (round < plan.length && applied >= (total * (round + 1)) / (plan.length + 2))
        await faults[plan[round]](round++);
    }
    const seconds = Math.round((Date.now() - startMs) / 1000);
    // A repeat may still be on its way.
    const left = await until(async () => {
      if ((await count("cortado.outbox")) > 0) return false;
      replicas[0].send("left");
      const [answer] = await once(replicas[0], "left", { signal: AbortSignal.timeout(5000) });
      return answer.lag === 0 && answer;
    }, stallMs).catch(() => ({}));

    const committed = await count("accounts, generate_series(1, count)");
    const distinct = await count("(select distinct account, count from applied where text = 'commit') _");
    const repeats = (await count("applied where text = 'commit'")) - distinct;
    const undone = await count("applied where text <> 'commit'");
    const places = "select count, row_number() over (partition by account order by n) place from applied";
    const disordered = await count(`(${places}) _ where count <> place`);
    const processes = await count("(select distinct pid from applied) _");
    const row = (what, ...rest) => finding(`${kind}: ${what}`, ...rest);
    return [
      row(
        "commits applied",
        `${figure(distinct)} of ${figure(committed)}, in ${seconds} s`,
        `all ${figure(total)}`,
        distinct === total && committed === total,
      ),
      row("applied twice", `${repeats}`, "none", repeats === 0),
      row("out of key order", `${disordered}`, "none", disordered === 0),
      row("rollbacks applied", `${undone} of ${figure(rollbacks)}`, "none", undone === 0 && rollbacks > 0),
      row(
        "left over",
        `lag ${left.lag}, ${left.deadLetters} dead letters`,
        "nothing",
        left.lag === 0 && left.deadLetters === 0,
      ),
      row(
        "kills and restarts",
        `${round}, with ${processes} processes at work`,
        `${plan.length}`,
        round === plan.length,
      ),
      row("replicas that ended by themselves", `${crashes}`, "none", crashes === 0),
    ];
  } finally {
    for (const replica of replicas) replica.kill("SIGKILL");
  }
}

export async function events(options) {
  const findings = [];
  for (const kind of options.brokers) {
    const onBroker = (broker) => withPostgres((database) => run(kind, broker, database, options));
    findings.push(...(await withBroker(kind, onBroker, options.redis)));
  }
  return findings;
}
