import { existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { Duplex } from "node:stream";
import type { Extensions, PGlite } from "@electric-sql/pglite";
import { SettingsError, withOptionalPeers } from "cortado/plugin";
import { splitStatements } from "../migrations/statements.js";
import { emptyDatabase } from "./empty-database.js";
import { loadPg, type Server } from "./server.js";

export interface PgliteOptions {
  /** Without one, the data is in memory. */
  readonly folder: string | undefined;
  /** The names in `create extension`. */
  readonly extensions: readonly string[];
  readonly connectTimeoutMs: number;
}

/** Starts PGlite behind a `pg` pool of one connection, so that values, errors and ORMs behave as on a server. */
export async function startPglite({ folder, extensions, connectTimeoutMs }: PgliteOptions): Promise<Server> {
  const pg = await loadPg();
  const load = () => import("@electric-sql/pglite");
  const { PGlite } = await withOptionalPeers("a database with no DATABASE_URL", ["-D", "@electric-sql/pglite"], load);
  const unlock = folder ? lockFolder(resolve(folder)) : undefined;
  const dataDir = folder && resolve(folder, "data");
  const database = await PGlite.create({
    ...(dataDir && { dataDir }),
    ...(!(dataDir && existsSync(dataDir)) && { loadDataDir: await emptyDatabase(PGlite) }),
    startParams: [...PGlite.defaultStartParams, "-c", "shared_buffers=8MB"],
    extensions: await loadExtensions(extensions),
  });
  const pool = new pg.Pool({
    stream: () => new PgliteSocket(database),
    user: "postgres",
    ssl: false,
    max: 1,
    idleTimeoutMillis: 0,
    connectionTimeoutMillis: connectTimeoutMs,
  });
  return {
    pool,
    async close() {
      await pool.end();
      await database.close();
      unlock?.();
    },
  };
}

/** One that PGlite does not bundle is left for its `create extension` to report. */
async function loadExtensions(names: readonly string[]): Promise<Extensions> {
  const load = (name: string) => import(`@electric-sql/pglite/contrib/${name.replaceAll("-", "_")}`).catch(() => ({}));
  return Object.assign({}, ...(await Promise.all(names.map(load))));
}

/** Two PGlites on one folder would corrupt it, and PGlite does not check. */
function lockFolder(folder: string): () => void {
  mkdirSync(folder, { recursive: true });
  writeFileSync(join(folder, ".gitignore"), "*\n");
  const file = join(folder, "pid");
  for (;;) {
    try {
      writeFileSync(file, String(process.pid), { flag: "wx" });
      return () => rmSync(file, { force: true });
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== "EEXIST") throw error;
    }
    const pid = Number(readFileSync(file, "utf8"));
    if (!pid || isRunning(pid)) {
      const advice = `Stop it or set DATABASE_URL; if it is no such program, delete ${file}`;
      throw new SettingsError(`PGlite serves one process, and process ${pid} is using ${folder}. ${advice}`);
    }
    rmSync(file, { force: true });
  }
}

function isRunning(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === "EPERM";
  }
}

function message(type: string, body: string): Buffer {
  const bytes = Buffer.from(`${type}\0\0\0\0${body}`);
  bytes.writeInt32BE(bytes.length - 1, 1);
  return bytes;
}

/** AuthenticationOk, then ReadyForQuery. */
const welcome = Buffer.concat([message("R", "\0\0\0\0"), message("Z", "I")]);

/** PGlite exits when a COPY finds no data waiting, so such a query is replaced by one that fails. */
function withoutCopyIn(request: Buffer): Buffer {
  const statements = request[0] === "Q".charCodeAt(0) ? splitStatements(request.toString("utf8", 5)) : [];
  if (!statements.some((statement) => /^copy\b.*\bfrom\s+stdin\b/is.test(statement))) return request;
  return message("Q", "do $$ begin raise 'COPY FROM STDIN needs a server: set DATABASE_URL'; end $$\0");
}

/** What `pg` takes for a socket. PGlite has one session, which each new connection resets. */
class PgliteSocket extends Duplex {
  readonly #database: PGlite;
  #isStarted = false;

  constructor(database: PGlite) {
    super();
    this.#database = database;
  }

  connect(): void {
    process.nextTick(() => this.emit("connect"));
  }

  setNoDelay(): void {}
  ref(): void {}
  unref(): void {}
  override _read(): void {}

  override _writev(chunks: { chunk: Buffer }[], done: (error?: Error) => void): void {
    this.#answer(Buffer.concat(chunks.map(({ chunk }) => chunk))).then((answer) => {
      // A turn of the event loop, as on a socket: a loop of queries would otherwise starve timers and I/O.
      setImmediate(() => {
        if (answer.length > 0) this.push(answer);
        done();
      });
    }, done);
  }

  override _final(done: () => void): void {
    done();
    this.destroy();
  }

  async #answer(request: Buffer): Promise<Uint8Array> {
    if (this.#isStarted) return this.#database.execProtocolRaw(withoutCopyIn(request));
    this.#isStarted = true;
    await this.#database.execProtocolRaw(Buffer.concat([message("Q", "rollback\0"), message("Q", "discard all\0")]));
    return welcome;
  }
}
