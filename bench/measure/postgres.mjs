import { postgresBin, postgresServer } from "../support/postgres.mjs";

/** Runs `use` with a PostgreSQL on this process's core, which waits for its disk as a real one does. */
export async function withPostgres(use) {
  if (!postgresBin) throw new Error("This needs PostgreSQL: apt-get install postgresql");
  let end;
  const config = ["fsync = on", "max_wal_size = 4GB"];
  const server = await postgresServer((cleanUp) => (end = cleanUp), { config });
  return use(server).finally(end);
}
