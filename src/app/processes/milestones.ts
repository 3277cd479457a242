import type { Worker } from "node:cluster";
import { send } from "./scrapes.js";

/** The primary's record of what each living process has reached. Every process hears of each change. */
export class Milestones {
  readonly #reached = new Map<Worker, Set<string>>();

  /** Without a `name`, it only brings the process up to date. */
  add(worker: Worker, name?: string): void {
    const names = this.#reached.get(worker) ?? new Set();
    this.#reached.set(worker, name === undefined ? names : names.add(name));
    this.#broadcast();
  }

  retire(worker: Worker): void {
    if (this.#reached.delete(worker)) this.#broadcast();
  }

  #broadcast(): void {
    const names = [...this.#reached.values()].flatMap((reached) => [...reached]);
    for (const worker of this.#reached.keys()) send(worker, { cortado: "milestones", names });
  }
}
