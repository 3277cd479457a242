import type { ChildProcess } from "node:child_process";
import { once } from "node:events";
import { finishesWithin } from "../../../core/time/wait.js";
import { Failure, say } from "../failure.js";
import { generateBeforeRun, type Trigger } from "../generate/generate.js";
import { type GenerateOptions, readProject } from "../generate/project.js";
import { startProgram } from "../program.js";
import { checkTypes } from "./type-check.js";
import { SourceWatcher } from "./watch.js";

const defaults = { ENVIRONMENT: "development", JSON_LOGS: "false", SHUTDOWN_DURATION_IN_SECONDS: "3" };
const stopLimitMs = 6000;
const generatorInputs = /\.proto$|(^|[\\/])buf\.((gen\.|work\.)?yaml|lock)$/;

/** The program under `cortado dev`: generated, run, checked, and run again after each change. */
class DevServer {
  readonly #entry: string;
  readonly #options: GenerateOptions;
  readonly #watcher: SourceWatcher;
  #child: ChildProcess | undefined;
  #checking = new AbortController();
  /** Set while the generated code is out of date. */
  #toGenerate: Trigger | undefined = "start";
  #urls = "";

  constructor(entry: string, options: GenerateOptions, watcher: SourceWatcher) {
    this.#entry = entry;
    this.#watcher = watcher;
    this.#options = options;
  }

  /** A mistake in a proto leaves the running program as it is. */
  async restart(changed: readonly string[]): Promise<void> {
    try {
      if (changed.some((path) => generatorInputs.test(path))) this.#toGenerate = "change";
      if (this.#toGenerate) this.#generate(this.#toGenerate);
      this.#toGenerate = undefined;
      await this.stop();
      this.#start();
    } catch (error) {
      if (!(error instanceof Failure)) throw error;
      say(`${error.message}\nWaiting for a change.`);
    }
  }

  async stop(): Promise<void> {
    const child = this.#child;
    this.#child = undefined;
    this.#checking.abort();
    if (!child) return;
    const exited = once(child, "exit");
    child.kill("SIGTERM");
    if (!(await finishesWithin(stopLimitMs, exited))) child.kill("SIGKILL");
    await exited;
  }

  #generate(trigger: Trigger): void {
    const project = readProject(this.#options);
    const protoFolders = [...project.tree.roots, ...project.tree.includes];
    this.#watcher.watch({ protoFolders, ignored: project.out });
    // Code that another tool writes is source like any other.
    if (!generateBeforeRun(project, trigger)) this.#watcher.watch({ protoFolders });
  }

  #start(): void {
    const child = startProgram(this.#entry, "dev", defaults, ["ignore", 1, 2]);
    this.#child = child;
    this.#checking = new AbortController();
    child.on("message", ({ cortado: urls }: { cortado?: string }) => {
      if (urls && urls !== this.#urls) say(`\n${urls}\n`);
      this.#urls = urls ?? this.#urls;
    });
    child.on("exit", (code, signal) => {
      if (this.#child !== child) return;
      this.#child = undefined;
      say(`${this.#entry} ended with ${signal ?? `exit code ${code}`}. Waiting for a change.`);
    });
    checkTypes(this.#checking.signal);
  }
}

/** Runs until SIGINT or SIGTERM. */
export async function dev(entry: string, options: GenerateOptions): Promise<void> {
  const interrupted = Promise.race(
    ["SIGINT", "SIGTERM"].map((signal) => new Promise((done) => process.on(signal, done))),
  );
  let work = Promise.resolve();
  let pending: string[] = [];
  const watcher = new SourceWatcher((paths) => {
    // Changes that arrive during a restart share the next one.
    if (pending.push(...paths) > paths.length) return;
    work = work.then(() => {
      const changed = pending;
      pending = [];
      say(`${changed[0]} changed.`);
      return server.restart(changed);
    });
  });
  const server: DevServer = new DevServer(entry, options, watcher);
  work = server.restart([]);
  await interrupted;
  watcher.close();
  await work;
  await server.stop();
}
