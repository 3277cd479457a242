import type { Registry } from "prom-client";
import { chain, type Interceptor } from "../../call/interceptor.js";
import { createLogger, type Logger } from "../../log/logger.js";
import { checkKeys } from "../../settings/check-keys.js";
import { type Locker, memoryLocker } from "../../stores/locker.js";
import { checkOptional } from "../check.js";
import type { WorkerDefinition } from "../definition.js";
import { defaultInterceptors } from "../interceptors.js";
import type { Host } from "./config.js";
import { workerMetrics } from "./metrics.js";
import { Worker, type WorkerSnapshot } from "./worker.js";

/** What a supervisor's workers share. */
export interface SupervisorOptions {
  /** By default a new logger that writes to standard output. */
  log?: Logger;
  /** For all workers. `defaultInterceptors()` by default. */
  interceptors?: readonly Interceptor[];
  /** Where to register the workers' metrics. None are kept without it. */
  metrics?: Registry | undefined;
  /** What singletons lock with. By default they are single in this supervisor alone. */
  locker?: Locker | undefined;
}

/** Runs workers, restarts those that fail and stops them all. */
export class Supervisor {
  readonly #host: Host;
  readonly #workers = new Map<string, Worker>();
  #started = false;
  #stopped = false;

  /** @internal */
  constructor(options: SupervisorOptions, hooks: Omit<Host, "log" | "locker" | "meterFor">) {
    const { log = createLogger(), locker = memoryLocker(), metrics } = options;
    this.#host = { log, locker, ...hooks, meterFor: metrics ? workerMetrics(metrics) : () => undefined };
  }

  /** Whether every worker that holds readiness has called `ready()`. */
  get ready(): boolean {
    return this.snapshot().every((worker) => worker.ready);
  }

  /** Checks a worker and adds it. After `start`, it starts at once. */
  add(definition: WorkerDefinition): this {
    if (this.#stopped) throw new Error("the supervisor has stopped");
    if (this.#workers.has(definition?.name)) throw new Error(`there is already a worker named "${definition.name}"`);
    const worker = new Worker(definition, this.#host);
    this.#workers.set(worker.name, worker);
    if (this.#started) worker.start();
    return this;
  }

  /** Stops a worker and frees its name. Resolves after its clean-up, to whether there was one of that name. */
  async remove(name: string): Promise<boolean> {
    const worker = this.#workers.get(name);
    await worker?.stopAndWait();
    if (this.#workers.get(name) === worker) this.#workers.delete(name);
    return worker !== undefined;
  }

  /** Starts every worker that has been added. */
  start(): void {
    if (this.#started || this.#stopped) throw new Error("a supervisor starts only once");
    this.#started = true;
    for (const worker of this.#workers.values()) worker.start();
  }

  /** Stops all workers at once. `timeoutMs` shortens each one's `stopTimeoutMs`. */
  async stop(
    options: {
      /** The longest to wait for any worker. */
      timeoutMs?: number;
    } = {},
  ): Promise<void> {
    checkKeys(options, ["timeoutMs"], { throws: "never" });
    const { timeoutMs } = options;
    checkOptional("timeoutMs", timeoutMs, { min: 0 });
    this.#stopped = true;
    await Promise.all([...this.#workers.values()].map((worker) => worker.stopAndWait(timeoutMs)));
  }

  /** @internal */
  async runNow(name: string): Promise<void> {
    const worker = this.#workers.get(name);
    if (worker) return worker.runNow();
    throw new Error(`there is no worker named "${name}", only ${[...this.#workers.keys()].join(", ")}`);
  }

  /** The tree of workers, as plain data. */
  snapshot(): WorkerSnapshot[] {
    return [...this.#workers.values()].map((worker) => worker.snapshot());
  }
}

/** Makes a supervisor, for workers without an app. */
export function createSupervisor(options: SupervisorOptions = {}): Supervisor {
  checkKeys(options, ["log", "interceptors", "metrics", "locker"]);
  const interceptor = chain(...(options.interceptors ?? defaultInterceptors()));
  return new Supervisor(options, { interceptorsFor: () => [interceptor], report() {} });
}
