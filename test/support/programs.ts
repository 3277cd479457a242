import { spawnSync } from "node:child_process";
import { existsSync } from "node:fs";
import { createServer } from "node:net";
import { delimiter, join, resolve } from "node:path";

export const root = resolve(import.meta.dirname, "../..");

/** A program's path, from PATH or from the Go tools that `scripts/go-tools.mjs` installs. */
export function findProgram(name) {
  const folders = [join(root, ".cache/bin"), ...(process.env.PATH ?? "").split(delimiter), "/usr/sbin"];
  return folders.map((folder) => join(folder, name)).find((path) => existsSync(path));
}

/** Test options that skip a test, saying why, when something it needs is absent. In CI that is a failure instead. */
export function skipUnless(present, what) {
  if (!present && process.env.CI) throw new Error(`${what} is not installed, and CI must run every test`);
  return present ? {} : { skip: `${what} is not installed` };
}

/** `skipUnless` for programs: `test("…", needs("redis-server"), …)`. */
export function needs(...names) {
  const absent = names.filter((name) => !findProgram(name));
  return skipUnless(absent.length === 0, absent.join(" and "));
}

/** A loopback port that was free a moment ago. It is below the range that the system hands out for port 0. */
export async function freePort() {
  for (;;) {
    const port = 10_000 + Math.floor(Math.random() * 20_000);
    const server = createServer();
    const free = await new Promise((done) =>
      server.on("error", () => done(false)).listen(port, "127.0.0.1", () => done(true)),
    );
    if (free) return new Promise((done) => server.close(() => done(port)));
  }
}

/** A Python that has grpcio. Debian's packages belong to its own Python, which need not be the first on the path. */
export function findGrpcioPython() {
  return ["/usr/bin/python3", "python3"].find((path) => spawnSync(path, ["-c", "import grpc"]).status === 0);
}
