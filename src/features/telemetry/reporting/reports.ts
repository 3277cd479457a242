import { causesOf, messageOf } from "cortado/errors";
import { type Call, checkKeys, createKey, currentCall, scrubText } from "cortado/plugin";
import { compose, type Draft, type Identity, type ReportOptions } from "./compose.js";
import { ReportQueue } from "./queue.js";
import type { Reporter } from "./report.js";

/** Where reports go, and the service that they name. */
export interface ReportsOptions {
  /** Each of them gets every report. */
  reporters: readonly Reporter[];
  /** The service's name, on every report. */
  service?: string | undefined;
  /** The service's version, on every report. */
  release?: string | undefined;
  /** Where the service runs, such as `production`, on every report. */
  environment?: string | undefined;
  /** How many reports may wait for each reporter. More are dropped. 100 by default. */
  maxQueued?: number | undefined;
  /** How long a reporter may take over one report. 10,000 by default. */
  timeoutMs?: number | undefined;
  /** Where to say that reports were lost. By default they are process warnings. */
  log?:
    | {
        /** Writes a warning, as a `Logger` does. */
        warn(fields: Record<string, unknown>, message: string): void;
      }
    | undefined;
}

const flushMs = 5000;
const warnEveryMs = 10_000;
const maxRemembered = 100;

/**
 * Sends exceptions, messages and events to reporters. Inside a call, each has that call's trace ID, method and user.
 */
export class Reports {
  /** @internal Values that no report may show. */
  secrets: () => readonly string[] = () => [];
  readonly #queues: ReportQueue[];
  readonly #identity: Identity;
  readonly #log: ReportsOptions["log"];
  readonly #reported = createKey<unknown[]>("reported");
  #lost = 0;
  #reason: unknown;
  #warnedMs = 0;

  /** @internal */
  constructor({ reporters, service, release, environment, maxQueued = 100, timeoutMs = 10_000, log }: ReportsOptions) {
    if (!Array.isArray(reporters) || !reporters.every((reporter) => typeof reporter?.report === "function")) {
      throw new TypeError("reporters must be a list of objects with a report() method; await a promise of one first");
    }
    if (!Number.isInteger(maxQueued) || maxQueued < 1)
      throw new RangeError(`maxQueued must be 1 or more, not ${maxQueued}`);
    if (!(timeoutMs > 0)) throw new RangeError(`timeoutMs must be above 0, not ${timeoutMs}`);
    const lost = (reason: unknown): void => {
      this.#lost++;
      this.#reason = reason;
      if (Date.now() - this.#warnedMs >= warnEveryMs) this.#warn();
    };
    this.#queues = reporters.map((reporter) => new ReportQueue(reporter, { maxQueued, timeoutMs, lost }));
    this.#identity = { service, release, environment };
    this.#log = log;
  }

  /** @internal */
  get enabled(): boolean {
    return this.#queues.length > 0;
  }

  /** Reports any thrown value. Throwing it afterwards, wrapped or not, does not report it again. */
  exception(thrown: unknown, options?: ReportOptions): void {
    this.submit({ ...checked(options), kind: "exception", subject: thrown, handled: true, call: currentCall() });
  }

  /** Reports a text that is no exception, at the severity `info` by default. */
  message(text: string, options?: ReportOptions): void {
    this.submit({ ...checked(options), kind: "message", subject: text, handled: true, call: currentCall() });
  }

  /** Reports that something happened, such as `order.refunded`. Events of one name are grouped together. */
  event(name: string, options?: ReportOptions): void {
    this.submit({ ...checked(options), kind: "event", subject: name, handled: true, call: currentCall() });
  }

  /** Waits for what has been reported so far. Resolves to `false` if some is still unsent after `timeoutMs`. */
  async flush(timeoutMs: number = flushMs): Promise<boolean> {
    const drained = await Promise.all(this.#queues.map((queue) => queue.drained(timeoutMs)));
    this.#warn();
    return drained.every(Boolean);
  }

  /** Flushes, then gives up on the rest, so that nothing keeps the process alive. */
  async close(timeoutMs: number = flushMs): Promise<void> {
    if (await this.flush(timeoutMs)) return;
    for (const queue of this.#queues) queue.abandon();
    await this.flush(timeoutMs);
  }

  /** @internal */
  submit(draft: Draft): void {
    if (!this.enabled || (draft.kind === "exception" && draft.call && this.#isRepeat(draft.call, draft.subject)))
      return;
    const report = compose(draft, this.#identity, this.secrets());
    for (const queue of this.#queues) queue.add(report, draft.severity === "fatal");
  }

  /** Within one call only: two calls that fail with the same object, such as a cached rejection, are two faults. */
  #isRepeat(call: Call, thrown: unknown): boolean {
    const reported = call.get(this.#reported) ?? [];
    if (causesOf(thrown).some((link) => reported.includes(link))) return true;
    call.set(this.#reported, [...reported.slice(1 - maxRemembered), thrown]);
    return false;
  }

  #warn(): void {
    if (this.#lost === 0) return;
    const fields = { lost: this.#lost, reason: scrubText(messageOf(this.#reason), this.secrets()) };
    this.#lost = 0;
    this.#warnedMs = Date.now();
    if (this.#log) this.#log.warn(fields, "error reports were lost");
    else process.emitWarning(`${fields.lost} error reports were lost: ${fields.reason}`);
  }
}

/** Reporting with no app. An app has its own, as `app.reports`. */
export function createReports(options: ReportsOptions): Reports {
  checkKeys(options, ["reporters", "service", "release", "environment", "maxQueued", "timeoutMs", "log"]);
  return new Reports(options);
}

function checked(options: ReportOptions | undefined): ReportOptions | undefined {
  checkKeys(options, ["severity", "fields", "tags"], { throws: "never" });
  return options;
}
