import { postgresBin, postgresServer } from "../support/postgres.mjs";
import { inProcess } from "./in-process.mjs";

/** A row whose PostgreSQL runs on the load's core and waits for its disk, as a real one does. */
export const onPostgres = (name) => async (options) => {
  if (!postgresBin) throw new Error("This row needs PostgreSQL: apt-get install postgresql");
  let end;
  const config = ["fsync = on", "max_wal_size = 4GB"];
  const server = await postgresServer((cleanUp) => (end = cleanUp), { config });
  return inProcess(name, options, { databaseUrl: server.url }).finally(end);
};
