import { spawn } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { pathToFileURL } from "node:url";
import { root } from "./programs.js";

const compiledPath = (file) => join(root, ".cache/tests", file.replace(/\.ts$/, ".js"));

/** Node's arguments to run one of the repository's TypeScript files, as the test runner has compiled it. */
export const program = (file) => ["--enable-source-maps", compiledPath(file)];

/** The same for a module's text, whose imports such as `"./src/index.ts"` start at the repository's root. */
export function script(code) {
  const compiled = code.replace(/"\.\/([^"]+\.ts)"/g, (_, file) => JSON.stringify(pathToFileURL(compiledPath(file))));
  return ["--input-type=module", "-e", compiled];
}

/** Settings for an app on free loopback ports that logs JSON and stops without waiting. */
const localEnv = {
  LISTEN_HOST: "127.0.0.1",
  GRPC_PORT: "0",
  HTTP_PORT: "0",
  JSON_LOGS: "true",
  GRPC_GRACEFUL_DURATION_IN_SECONDS: "0",
};

/**
 * Runs `node` with these arguments, and kills it if it outlives the test. `logs` holds its JSON lines, `ready` gives
 * the addresses from its "ready" line, and `exited` its exit code.
 */
export function runNode(t, args, { env = {}, cwd = root, maxDescriptors = undefined } = {}) {
  const limit = maxDescriptors ? ["sh", "-c", `ulimit -n ${maxDescriptors} && exec "$@"`, "sh"] : [];
  const [command, ...rest] = [...limit, process.execPath, ...args];
  const child = spawn(command, rest, { cwd, env: { PATH: process.env.PATH, ...localEnv, ...env } });
  const exited = once(child, "close").then(([code, signal]) => code ?? signal);
  t.after(() => child.kill("SIGKILL") && exited);
  const run = { child, exited, logs: [], output: "", ready: undefined };
  child.stderr.on("data", (text) => {
    run.output += text;
  });
  run.ready = new Promise((resolve, reject) => {
    createInterface({ input: child.stdout }).on("line", (line) => {
      run.output += `${line}\n`;
      if (!line.startsWith('{"level"')) return;
      const entry = JSON.parse(line);
      run.logs.push(entry);
      if (entry.msg !== "ready" || !entry.ports) return;
      resolve({ target: `127.0.0.1:${entry.ports.grpc}`, url: `http://127.0.0.1:${entry.ports.http}` });
    });
    exited.then((code) => reject(new Error(`exited with ${code} before it was ready:\n${run.output}`)));
  });
  // Some tests expect no start.
  run.ready.catch(() => {});
  return run;
}
