import cluster, { type Worker } from "node:cluster";
import type { Logger } from "../../core/log/logger.js";
import { indexVariable } from "../../core/plugin/one-process.js";
import { exitPlainlyOn } from "../../core/settings/plain-exit.js";
import { backoffMs } from "../../core/time/backoff.js";
import { Timer } from "../../core/time/timer.js";
import { sleep } from "../../core/time/wait.js";
import type { ToPrimary } from "./messages.js";
import { Milestones } from "./milestones.js";
import { type Scrape, Scrapes, send } from "./scrapes.js";

const restartBackoff = { initialBackoffMs: 100, maxBackoffMs: 5000, jitter: 0 };
/** A process that lived this long resets the back-off of its replacement. */
const stableAfterMs = 10_000;

/** Keeps some copies of this program running. It serves nothing itself. */
export class Primary {
  readonly #log: Logger;
  readonly #scrapes = new Scrapes();
  readonly #milestones = new Milestones();
  /** Each living process, and whether it has become ready. */
  readonly #workers = new Map<Worker, boolean>();
  readonly #slots: Promise<void>[] = [];
  readonly #stopping = new AbortController();

  constructor(log: Logger) {
    this.#log = log;
    // JSON would turn a metric's NaN or Infinity into null.
    cluster.setupPrimary({ serialization: "advanced" });
  }

  /** The first starts alone, so that a migration in a start hook runs once and a bad setting is reported once. */
  async start(count: number): Promise<void> {
    await this.#open(0);
    await Promise.all(Array.from({ length: count - 1 }, (_, i) => this.#open(i + 1)));
  }

  /** Has every process drain, and kills those that outlast `limitMs`. */
  async stop(limitMs: number): Promise<void> {
    this.#stopping.abort();
    for (const [worker, ready] of this.#workers) {
      if (ready) send(worker, { cortado: "stop" });
      else worker.process.kill("SIGTERM");
    }
    const timer = new Timer(limitMs, () => {
      for (const { process: child } of this.#workers.keys()) {
        this.#log.error({ pid: child.pid }, "a process overran the shutdown and was killed");
        child.kill("SIGKILL");
      }
    });
    await Promise.all(this.#slots);
    timer.cancel();
  }

  #open(index: number): Promise<void> {
    return new Promise((resolve, reject) => this.#slots.push(this.#keepRunning(index, resolve).then(resolve, reject)));
  }

  async #keepRunning(index: number, onReady: () => void): Promise<void> {
    const { signal } = this.#stopping;
    let everReady = false;
    for (let failures = 1; !signal.aborted; failures++) {
      const startMs = Date.now();
      const ending = await this.#runOne(index, () => {
        everReady = true;
        onReady();
      });
      if (signal.aborted) return;
      if (!everReady) {
        const error = new Error(`process ${index} ended with ${ending} before it was ready`);
        exitPlainlyOn(error, error.message);
        throw error;
      }
      if (Date.now() - startMs > stableAfterMs) failures = 1;
      const delayMs = backoffMs(failures, restartBackoff);
      this.#log.error({ process: index, ending, delayMs }, "a process ended, and will be replaced");
      await sleep(delayMs, signal);
    }
  }

  /** Resolves to how the process ended. */
  #runOne(index: number, onReady: () => void): Promise<string> {
    const worker = cluster.fork({ [indexVariable]: String(index) });
    this.#workers.set(worker, false);
    worker.on("message", (message: ToPrimary | undefined) => {
      if (!this.#workers.has(worker)) return;
      if (message?.cortado === "snapshot") this.#scrapes.received(worker, message.snapshot);
      else if (message?.cortado === "scrape") this.#scrape(worker, message);
      else if (message?.cortado === "milestone") this.#milestones.add(worker, message.name);
      else if (message?.cortado === "ready") {
        this.#workers.set(worker, true);
        this.#log.info({ process: index, pid: worker.process.pid }, "process started");
        onReady();
      }
    });
    worker.on("error", (err) => this.#log.warn({ process: index, err }, "could not reach a process"));
    return new Promise((resolve) => {
      // Unlike "exit", this also comes for a process that could not be spawned.
      worker.process.on("close", (code, signal) => {
        this.#workers.delete(worker);
        this.#scrapes.retire(worker);
        this.#milestones.retire(worker);
        resolve(signal ?? `exit code ${code}`);
      });
    });
  }

  #scrape(requester: Worker, scrape: Scrape): void {
    const answering = [...this.#workers].filter(([worker, ready]) => ready || worker === requester);
    this.#scrapes
      .answer(requester, scrape, new Map(answering).keys())
      .catch((err) => this.#log.error({ err }, "could not add up the processes' metrics"));
  }
}
