import { channel } from "node:diagnostics_channel";
import { messageOf } from "../core/errors/inspect.js";
import type { Logger } from "../core/log/logger.js";
import type { Component } from "../core/plugin/host.js";
import { checkKeys } from "../core/settings/check-keys.js";
import { exitPlainlyOn } from "../core/settings/plain-exit.js";
import { SettingsError } from "../core/settings/read.js";
import { finishesWithin } from "../core/time/wait.js";

/** Each stop gets at least this long, even after a drain has used up the whole shutdown. */
const minStopMs = 1000;

/** Components that start in order and stop in reverse. */
export class Lifecycle {
  /** The name of the component that is starting, or that failed to. */
  starting: string | undefined;
  readonly #log: Logger;
  readonly #waiting: Component[] = [];
  readonly #started: Component[] = [];

  constructor(log: Logger) {
    this.#log = log;
  }

  add(component: Component): void {
    // A component may keep fields of its own, so only a near miss counts.
    if (component?.constructor === Object) checkKeys(component, ["name", "start", "stop"], { warn() {} });
    this.#waiting.push(component);
  }

  /** Adds a component that is running already. */
  adopt(component: Component): void {
    this.#started.push(component);
  }

  /** Stops at the first failure. What has started by then is left for `stop`. */
  async start(): Promise<void> {
    for (let component = this.#waiting.shift(); component; component = this.#waiting.shift()) {
      this.starting = component.name ?? "a component given to manage()";
      await component.start?.();
      this.starting = undefined;
      this.#started.push(component);
    }
  }

  /** A stop that fails or overruns is logged, and the others still run. They share what is left before `lastMs`. */
  async stop(deadlineMs: number, lastMs = Number.POSITIVE_INFINITY): Promise<void> {
    for (let component = this.#started.pop(); component; component = this.#started.pop()) {
      const { name } = component;
      const shareMs = (lastMs - Date.now()) / (this.#started.length + 1);
      const limitMs = Math.max(deadlineMs - Date.now(), Math.min(minStopMs, shareMs));
      try {
        const finished = await finishesWithin(limitMs, Promise.resolve(component.stop?.()));
        if (!finished) this.#log.warn({ component: name }, "a stop hook overran the shutdown");
      } catch (err) {
        this.#log.error({ component: name, err }, "a stop hook failed");
      }
    }
  }
}

/** For the `cortado` command: gets the error of a failed start, before it is logged. */
export const failedStartChannel = "cortado:failed-start";

/** Reports a failed start once: in the log, or on standard error if the log is silent. */
export function logFailedStart(log: Logger, err: unknown, hook: string | undefined): void {
  channel(failedStartChannel).publish(err);
  // The stack of a bad setting shows only our own code.
  log.fatal(
    { hook, err: err instanceof SettingsError ? { type: err.name, message: err.message } : err },
    "could not start",
  );
  exitPlainlyOn(err, log.isEnabled("fatal") ? "" : `could not start: ${hook ? `${hook}: ` : ""}${messageOf(err)}`);
}
