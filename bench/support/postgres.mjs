// Real PostgreSQL and PgBouncer servers on loopback, for the tests, the soak and the benchmark.
import { execFile, execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { appendFileSync, chownSync, existsSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";

// Debian keeps the server's programs off the PATH.
const versions = "/usr/lib/postgresql";
export const postgresBin = (existsSync(versions) ? readdirSync(versions) : [])
  .map((version) => join(versions, version, "bin"))
  .findLast((folder) => existsSync(join(folder, "initdb")));

/** A folder for a server, which refuses to run as root. `onEnd` is given the function that cleans up. */
function serverFolder(onEnd) {
  const folder = mkdtempSync(join(tmpdir(), "cortado-pg-"));
  const id = (flag) => Number(execFileSync("id", [flag, "nobody"]));
  const user = process.getuid() === 0 ? { uid: id("-u"), gid: id("-g") } : undefined;
  const own = (path) => user && chownSync(path, user.uid, user.gid);
  own(folder);
  const options = { ...user, cwd: folder, env: { LC_ALL: "C" } };
  let stop = async (_signal) => {};
  onEnd(async () => {
    await stop("SIGQUIT");
    rmSync(folder, { recursive: true, force: true });
  });
  return {
    folder,
    options,
    stop: (signal = "SIGINT") => stop(signal),
    write(name, content) {
      writeFileSync(join(folder, name), content, { mode: 0o600 });
      own(join(folder, name));
    },
    /** Starts the server on a port below those that the system hands out, or on the one given, and gives the port. */
    async start(program, argsFor, ready, given = undefined) {
      const port = given ?? 10_000 + Math.floor(Math.random() * 20_000);
      const server = spawn(program, argsFor(port), { ...options, stdio: ["ignore", "ignore", "pipe"] });
      const exited = once(server, "close");
      stop = async (signal) => void (server.kill(signal) && (await exited));
      let output = "";
      const isReady = await new Promise((resolve) => {
        server.stderr.on("data", (text) => {
          output = (output + text).slice(-2000);
          if (output.includes(ready)) resolve(true);
        });
        exited.then(() => resolve(false));
      });
      if (isReady) return port;
      if (!given && output.includes("already in use")) return this.start(program, argsFor, ready);
      throw new Error(`${program} did not start:\n${output}`);
    },
  };
}

/**
 * `stop()` and `start()` keep its port and its data, and `stop("SIGQUIT")` is a crash. `files` go into its data
 * folder, and `config` is lines for its postgresql.conf. It waits for no disk unless they say `fsync = on`.
 */
export async function postgresServer(onEnd, { config = [], files = {} } = {}) {
  const home = serverFolder(onEnd);
  const init = ["-D", ".", "-U", "shop", "-A", "trust", "-E", "UTF8", "--no-sync"];
  await promisify(execFile)(join(postgresBin, "initdb"), init, home.options);
  appendFileSync(join(home.folder, "postgresql.conf"), ["fsync = off", ...config, ""].join("\n"));
  for (const [name, content] of Object.entries(files)) home.write(name, content);
  const args = (port) => ["-D", ".", "-h", "127.0.0.1", "-p", String(port), "-k", ""];
  const start = (port) => home.start(join(postgresBin, "postgres"), args, "ready to accept connections", port);
  const port = await start();
  return { port, url: `postgres://shop@127.0.0.1:${port}/postgres`, start: () => start(port), stop: home.stop };
}

/** PgBouncer in transaction mode, before every database of `server`. Each transaction gets the next connection. */
export async function pgBouncer(onEnd, program, server) {
  const home = serverFolder(onEnd);
  const args = (port) => {
    const own = [`listen_port = ${port}`, "listen_addr = 127.0.0.1", "unix_socket_dir =", "auth_type = any"];
    const pooling = ["pool_mode = transaction", "default_pool_size = 4", "min_pool_size = 2", "server_round_robin = 1"];
    const databases = `* = host=127.0.0.1 port=${server.port} user=shop`;
    home.write("pgbouncer.ini", ["[databases]", databases, "[pgbouncer]", ...own, ...pooling, ""].join("\n"));
    return ["pgbouncer.ini"];
  };
  const port = await home.start(program, args, "process up");
  return { port, url: `postgres://shop@127.0.0.1:${port}/postgres` };
}
