import { postgres } from "cortado/postgres";

/** DATABASE_URL, or in development and tests a PostgreSQL that runs in this process. */
export const db = postgres({ migrations: new URL("../migrations", import.meta.url) });
