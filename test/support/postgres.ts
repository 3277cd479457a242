import { pgBouncer, postgresBin, postgresServer } from "../../bench/support/postgres.mjs";
import { findProgram, skipUnless } from "./programs.js";

export const needsPostgres = () => skipUnless(postgresBin !== undefined, "PostgreSQL");

/** A server of its own on loopback, deleted when the test ends. */
export const startPostgres = (t, options = undefined) => postgresServer((end) => t.after(end), options);

export const startPgBouncer = (t, server) => pgBouncer((end) => t.after(end), findProgram("pgbouncer"), server);
