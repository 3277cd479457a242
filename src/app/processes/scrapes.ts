import type { Worker } from "node:cluster";
import { finishesWithin } from "../../core/time/wait.js";
import type { ToMember, ToPrimary } from "./messages.js";
import { MetricsSum, type Snapshot } from "./metrics-sum.js";

export type Scrape = Extract<ToPrimary, { cortado: "scrape" }>;

/** If a process does not answer in this time, its last snapshot is used. */
const collectLimitMs = 1000;

/** Ignores errors, since the process may just have exited. */
export function send(worker: Worker, message: ToMember): void {
  worker.send(message, () => {});
}

/** The primary's side of `/metrics`: it asks every process, and answers the one that was scraped. */
export class Scrapes {
  readonly #sum = new MetricsSum();
  readonly #asked = new Map<Worker, { answered: Promise<void>; resolve(): void }>();

  async answer(requester: Worker, { id, contentType }: Scrape, workers: Iterable<Worker>): Promise<void> {
    await finishesWithin(collectLimitMs, Promise.all([...workers].map((worker) => this.#ask(worker))));
    send(requester, { cortado: "sum", id, text: await this.#sum.text(contentType) });
  }

  received(worker: Worker, snapshot: Snapshot | undefined): void {
    if (snapshot) this.#sum.update(worker, snapshot);
    this.#asked.get(worker)?.resolve();
    this.#asked.delete(worker);
  }

  retire(worker: Worker): void {
    this.received(worker, undefined);
    this.#sum.retire(worker);
  }

  /** Scrapes that overlap share one request, so none pile up behind a process that is stuck. */
  #ask(worker: Worker): Promise<void> {
    let asked = this.#asked.get(worker);
    if (!asked) {
      let resolve = (): void => {};
      const answered = new Promise<void>((done) => {
        resolve = done;
      });
      asked = { answered, resolve };
      this.#asked.set(worker, asked);
      send(worker, { cortado: "collect" });
    }
    return asked.answered;
  }
}
