import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import { NoteSchema } from "../gen/bench_pb.js";
import { Ledger } from "../gen/ledger_pb.js";
import { atLeast } from "../report/targets.mjs";
import { framed, grpcCall, openSession } from "../support/clients.mjs";
import { note } from "../support/messages.mjs";
import { loopFor, measure, rateOf, rowOf } from "../support/rates.mjs";
import { startServer } from "../support/server.mjs";
import { interleave } from "../support/stats.mjs";
import { withPostgres } from "./postgres.mjs";

/** A call that inserts a row, with and without an idempotency record. h2load cannot give each call its own key. */
export const idempotent = (options) =>
  withPostgres(async ({ url }) => {
    const server = await startServer({ file: "bench/servers/cortado-ledger.mjs", env: { DATABASE_URL: url } }, options);
    const session = openSession(server.ports.grpc);
    const body = framed(NoteSchema, note);
    const round = (method) => {
      const once = async () => {
        const { status, headers } = await grpcCall(session, method, body, { "idempotency-key": randomUUID() });
        assert(status === "0" && !headers["idempotent-replayed"], `${method.name} gave the status ${status}`);
      };
      return measure(() => loopFor(options.seconds, 10, once), server.cpuSeconds);
    };
    try {
      const methods = [Ledger.method.insertOnce, Ledger.method.insert];
      await interleave(methods, 2, round);
      const [keyed, plain] = await interleave(methods, options.rounds, round);
      const work = "A call that inserts a row";
      return {
        targets: [atLeast("An idempotent insert", "a plain one", rateOf(keyed) / rateOf(plain), 0.6)],
        postgres: [rowOf(work, "idempotent", keyed), rowOf(work, "plain", plain)],
      };
    } finally {
      session.destroy();
      await server.stop();
    }
  });
