import { messageOf } from "../../core/errors/inspect.js";
import type { Logger } from "../../core/log/logger.js";
import type { HealthCheck, HealthCheckOptions } from "../../core/plugin/host.js";
import { checkKeys } from "../../core/settings/check-keys.js";
import { finishesWithin } from "../../core/time/wait.js";

export interface HealthReport {
  readonly ok: boolean;
  readonly checks: Readonly<Record<string, "ok" | "failing">>;
}

interface Entry extends Required<HealthCheckOptions> {
  check: HealthCheck;
  /** Why it failed when it last ran. */
  failure?: string | undefined;
  running?: Promise<boolean> | undefined;
}

/** Whether the process is alive and ready, by its phase and its named checks. */
export class Health {
  readonly #log: Logger;
  readonly #entries = new Map<string, Entry>();
  readonly #watchers = new Set<() => void>();
  #serving = false;

  constructor(log: Logger) {
    this.#log = log;
  }

  add(name: string, check: HealthCheck, options: HealthCheckOptions = {}): void {
    checkKeys(options, ["liveness", "timeoutMs"]);
    const { liveness = false, timeoutMs = 900 } = options;
    if (this.#entries.has(name)) throw new Error(`there is already a health check named "${name}"`);
    this.#entries.set(name, { check, liveness, timeoutMs });
  }

  has(name: string): boolean {
    return this.#entries.has(name);
  }

  setServing(serving: boolean): void {
    this.#serving = serving;
    for (const watcher of [...this.#watchers]) watcher();
  }

  /** Calls `watcher` when serving starts or stops. Returns the function that ends the watch. */
  watch(watcher: () => void): () => void {
    this.#watchers.add(watcher);
    return () => this.#watchers.delete(watcher);
  }

  liveness(): Promise<HealthReport> {
    return this.#report([...this.#entries].filter(([, entry]) => entry.liveness));
  }

  async readiness(): Promise<HealthReport> {
    if (!this.#serving) return { ok: false, checks: {} };
    const { ok, checks } = await this.#report([...this.#entries]);
    return { ok: ok && this.#serving, checks };
  }

  /** Each check as it last ran. */
  snapshot(): { name: string; liveness: boolean; failure: string | undefined }[] {
    return [...this.#entries].map(([name, { liveness, failure }]) => ({ name, liveness, failure }));
  }

  async #report(entries: [string, Entry][]): Promise<HealthReport> {
    const results = await Promise.all(
      entries.map(async ([name, entry]) => {
        // Probes that arrive together share one run, so a flood of them does not reach the database.
        entry.running ??= this.#run(name, entry).finally(() => {
          entry.running = undefined;
        });
        return [name, (await entry.running) ? "ok" : "failing"] as const;
      }),
    );
    return { ok: results.every(([, result]) => result === "ok"), checks: Object.fromEntries(results) };
  }

  /** The reason for a failure goes to the log, once, since anyone may read a probe's answer. */
  async #run(name: string, entry: Entry): Promise<boolean> {
    const controller = new AbortController();
    const run = async (): Promise<void> => {
      if ((await entry.check(controller.signal)) === false) throw new Error("the check returned false");
    };
    try {
      if (!(await finishesWithin(entry.timeoutMs, run()))) throw new Error(`no answer in ${entry.timeoutMs} ms`);
      if (entry.failure !== undefined) this.#log.info({ check: name }, "health check passes again");
      entry.failure = undefined;
    } catch (err) {
      controller.abort(err);
      if (entry.failure === undefined) this.#log.warn({ check: name, err }, "health check is failing");
      entry.failure = messageOf(err);
    }
    return entry.failure === undefined;
  }
}
