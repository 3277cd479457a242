import { setTimeout as sleep } from "node:timers/promises";
import { fromBinary } from "@bufbuild/protobuf";
import pg from "pg";
import { NoteSchema } from "../gen/bench_pb.js";
import { Ledger } from "../gen/ledger_pb.js";
import { withPostgres } from "../measure/postgres.mjs";
import { framed, grpcCall, openSession, unframe } from "../support/clients.mjs";
import { startServer } from "../support/server.mjs";
import { comesTrue, finding, times } from "./support.mjs";

const handlerMs = 150;
/** A broken stream has no status. The others are UNKNOWN, ABORTED and UNAVAILABLE. */
const worthRepeating = [undefined, "2", "10", "14"];

export const idempotency = ({ node, scale }) =>
  withPostgres(async (database) => {
    const pool = new pg.Pool({ connectionString: database.url, max: 1 }).on("error", () => {});
    const rowsOf = async (text) => (await pool.query(text)).rows;
    const start = (i, ports) => {
      const env = { DATABASE_URL: database.url, APP_NAME: `replica-${i}` };
      return startServer({ file: "bench/servers/cortado-ledger.mjs", env }, { node, ports });
    };
    const replicas = await times(3, (i) => start(i));
    async function kill(i) {
      await replicas[i].stop();
      replicas[i] = await start(i, replicas[i].ports);
    }

    /** Repeats a request, at one replica after another, until it has an answer. */
    async function ask(id, first) {
      const body = framed(NoteSchema, { id, count: handlerMs });
      for (let turn = first, endMs = Date.now() + 60_000; Date.now() < endMs; turn++) {
        const session = openSession(replicas[turn % 3].ports.grpc);
        const answer = await grpcCall(session, Ledger.method.announce, body, { "idempotency-key": id });
        session.destroy();
        if (answer.status === "0") return fromBinary(NoteSchema, unframe(answer.body)[0]).count;
        if (!worthRepeating.includes(answer.status)) throw new Error(`a repeat got the status ${answer.status}`);
        await sleep(50 + 200 * Math.random());
      }
      throw new Error("a request got no answer in a minute");
    }

    const writers = `select application_name from pg_locks join pg_stat_activity using (pid)
      where relation = 'entries'::regclass and mode = 'RowExclusiveLock'`;
    /** Resolves to whether it struck a replica between its insert and its commit. */
    async function strike(round, isOver) {
      if (round % 2 === 1 && round % 10 !== 1) {
        await sleep(3 * handlerMs * Math.random());
        return kill(Math.floor(3 * Math.random())).then(() => false);
      }
      let writer;
      while (!writer && !isOver()) [writer] = await sleep(5).then(() => rowsOf(writers));
      if (round % 10 === 1) await database.stop("SIGQUIT").then(database.start);
      else if (writer) await kill(Number(writer.application_name.at(-1)));
      return writer !== undefined;
    }

    try {
      const rounds = Math.max(4, Math.round(30 * scale));
      const answers = new Map();
      let struck = 0;
      for (let round = 0; round < rounds; round++) {
        const id = `round-${round}`;
        const asking = times(50, (i) => ask(id, i)).then((numbers) => answers.set(id, new Set(numbers)));
        const [hit] = await Promise.all([strike(round, () => answers.has(id)), asking]);
        if (hit) struck++;
      }
      await comesTrue(async () => (await rowsOf("select from cortado.outbox")).length === 0, 60_000);
      const [entries, effects] = [await rowsOf("table entries"), await rowsOf("table effects")];
      const roundsWhere = (what, test) => {
        const count = [...answers].filter(([id, numbers]) => test((row) => row.id === id, numbers)).length;
        return finding(what, String(count), String(rounds), count === rounds);
      };
      return [
        finding("Kills between an insert and its commit", String(struck), "some", struck > 0),
        roundsWhere("Rounds that left one row", (isOwn) => entries.filter(isOwn).length === 1),
        roundsWhere("Rounds whose message had one effect", (isOwn) => effects.filter(isOwn).length === 1),
        roundsWhere(
          "Rounds in which all 50 got that row",
          (isOwn, numbers) => numbers.size === 1 && numbers.has(entries.find(isOwn)?.number),
        ),
      ];
    } finally {
      await Promise.all([pool.end(), ...replicas.map((replica) => replica.stop())]);
    }
  });
