import type { Worker } from "node:cluster";
import type { OneProcess } from "../../core/plugin/keys.js";
import type { Assembly } from "../assembly.js";
import type { ToMember, ToPrimary } from "./messages.js";

/** One of several processes that serve the same ports: its end of the IPC channel to the primary. */
export class Member implements OneProcess {
  readonly index: number;
  readonly count: number;
  readonly #worker: Worker;
  readonly #assembly: Assembly;
  readonly #scrapes = new Map<number, (text: string) => void>();
  #lastId = 0;
  #milestones: readonly string[] = [];

  constructor(worker: Worker, position: { index: number; count: number }, assembly: Assembly, stop: () => void) {
    this.index = position.index;
    this.count = position.count;
    this.#worker = worker;
    this.#assembly = assembly;
    worker.on("message", (message: ToMember | undefined) => {
      if (message?.cortado === "stop") stop();
      else if (message?.cortado === "collect") void this.#sendSnapshot();
      else if (message?.cortado === "sum") this.#scrapes.get(message.id)?.(message.text);
      else if (message?.cortado === "milestones") this.#milestones = message.names;
    });
    void this.#send({ cortado: "milestone" });
  }

  reach(name: string): void {
    void this.#send({ cortado: "milestone", name });
  }

  reachedBy(name: string): number {
    return this.#milestones.filter((reached) => reached === name).length;
  }

  ready(): Promise<void> {
    return this.#send({ cortado: "ready" });
  }

  /** The metrics of all the processes. */
  metrics(): Promise<string> {
    const id = ++this.#lastId;
    void this.#send({ cortado: "scrape", id, contentType: this.#assembly.metrics.contentType });
    return new Promise<string>((resolve) => this.#scrapes.set(id, resolve)).finally(() => this.#scrapes.delete(id));
  }

  /** Hands over the last counts, and closes the channel that would keep the process alive. */
  async leave(): Promise<void> {
    await this.#sendSnapshot();
    this.#worker.disconnect();
  }

  async #sendSnapshot(): Promise<void> {
    const { metrics, log } = this.#assembly;
    const snapshot = await metrics.getMetricsAsJSON().catch((err) => {
      log.error({ err }, "could not collect metrics");
      return undefined;
    });
    await this.#send({ cortado: "snapshot", snapshot });
  }

  #send(message: ToPrimary): Promise<void> {
    return new Promise((resolve) => this.#worker.send(message, () => resolve()));
  }
}
