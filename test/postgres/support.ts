import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { connect, createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { after } from "node:test";
import { createClient } from "cortado/client";
import { outboxKey } from "cortado/plugin";
import { postgres } from "cortado/postgres";
import pg from "pg";
import { Echo } from "../gen/echo_pb.js";
import { startApp } from "../support/app.js";
import { needsPostgres, startPgBouncer, startPostgres } from "../support/postgres.js";
import { needs } from "../support/programs.js";

/** Runs one statement on a connection of its own, and gives its rows. */
export async function sql(url, text, values = []) {
  const client = new pg.Client(url).on("error", () => {});
  await client.connect();
  return (await client.query(text, values).finally(() => client.end())).rows;
}

const cleanUps = [];
after(() => Promise.all(cleanUps.map((cleanUp) => cleanUp())));
const wholeFile = { after: (cleanUp) => cleanUps.push(cleanUp) };
let server: ReturnType<typeof startPostgres>;
let bouncer: ReturnType<typeof startPgBouncer>;
let databases = 0;

/** The URL of an empty database, on a server that the file's tests share. */
export async function newDatabase() {
  server ??= startPostgres(wholeFile);
  const { url } = await server;
  const name = `test${++databases}`;
  await sql(url, `create database ${name} strategy file_copy`);
  return url.replace(/postgres$/, name);
}

async function newBouncedDatabase() {
  const url = await newDatabase();
  bouncer ??= startPgBouncer(wholeFile, await server);
  return url.replace(/:\d+\//, `:${(await bouncer).port}/`);
}

/** Each gives the URL of an empty database, if it needs one. */
export const servers = [
  { name: "PostgreSQL", options: needsPostgres(), newUrl: newDatabase },
  { name: "PgBouncer", options: { ...needsPostgres(), ...needs("pgbouncer") }, newUrl: newBouncedDatabase },
];
export const engines = [...servers, { name: "PGlite", options: {}, newUrl: async () => undefined }];

export function folderOf(t, files = {}) {
  const folder = mkdtempSync(join(tmpdir(), "cortado-sql-"));
  t.after(() => rmSync(folder, { recursive: true, force: true }));
  for (const [name, content] of Object.entries(files)) writeFileSync(join(folder, name), content);
  return folder;
}

/** An app with a database and a table `notes`, unless it has migrations. `call(work)` runs `work` in a handler. */
export async function startWithDatabase(t, url, { env = {}, database = {}, setup = (_app) => {}, ...options } = {}) {
  const db = postgres(database);
  const works = [];
  const started = await startApp(t, {
    env: { ENVIRONMENT: "test", DATABASE_URL: url, ...env },
    handlers: { say: async ({ count }, call) => ({ text: JSON.stringify(await works[count](call)) }) },
    setup: (app) => setup(app.register(db)),
    ...options,
  });
  if (!("migrations" in database)) await db.query("create table if not exists notes (id int primary key)");
  const client = createClient(Echo, started.target, { log: started.app.log });
  t.after(() => client[Symbol.asyncDispose]());
  return {
    ...started,
    db,
    outbox: started.app.get(outboxKey),
    call: (work, callOptions = {}) => client.say({ count: works.push(work) - 1 }, callOptions),
    add: (id) => db.query("insert into notes values ($1)", [id]),
    ids: async () => (await db.query("select id from notes order by id")).rows.map(({ id }) => id),
    metrics: async () => (await fetch(`${started.url}/metrics`)).text(),
  };
}

/** A way to a server that drops a connection once it has passed on a request that `cutAfter` matches. */
export async function startProxy(t, url) {
  const proxy = { url: "", cutAfter: undefined as RegExp | undefined };
  const listener = createServer({ noDelay: true }, (client) => {
    const upstream = connect({ port: Number(new URL(url).port), host: "127.0.0.1", noDelay: true });
    upstream.on("error", () => {}).pipe(client.on("error", () => {}));
    client.on("close", () => upstream.end());
    client.on("data", (bytes) => {
      upstream.write(bytes);
      if (proxy.cutAfter?.test(bytes.toString("latin1"))) client.destroy();
    });
  });
  await new Promise((resolve) => listener.listen(0, "127.0.0.1", () => resolve(undefined)));
  t.after(() => void listener.close());
  proxy.url = url.replace(/:\d+\//, `:${listener.address().port}/`);
  return proxy;
}
