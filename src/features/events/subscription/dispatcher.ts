import { performance } from "node:perf_hooks";
import { setImmediate } from "node:timers/promises";
import { Wakeup } from "../wakeup.js";
import type { Delivery, PartitionQueue } from "./partition-queue.js";

/** The longest that handlers which never wait may keep the event loop to themselves. */
const turnMs = 2;

/** Resolves to how long to wait before the next try, or to `undefined` if the event is finished. It never rejects. */
export type Deliver = (delivery: Delivery) => Promise<number | undefined>;

/** Runs the ready events of several partitions, in turn, a limited number at once. */
export class Dispatcher {
  readonly queues: PartitionQueue[] = [];
  /** Notified when a queue is added, has room again, or has drained. */
  readonly changed = new Wakeup();
  readonly #deliver: Deliver;
  #free: number;
  #turn = 0;
  #yieldAtMs = 0;
  #yielding: Promise<void> | undefined;

  constructor(concurrency: number, deliver: Deliver) {
    this.#free = concurrency;
    this.#deliver = deliver;
  }

  readonly dispatch = (): void => {
    while (this.#free > 0) {
      const delivery = this.#next();
      if (!delivery) return;
      void this.#run(delivery);
    }
  };

  #next(): Delivery | undefined {
    for (let tried = 0; tried < this.queues.length; tried++) {
      this.#turn = (this.#turn + 1) % this.queues.length;
      const queue = this.queues[this.#turn] as PartitionQueue;
      const hadRoom = queue.hasRoom;
      const delivery = queue.start();
      if (queue.hasRoom !== hadRoom) this.changed.notify();
      if (delivery) return delivery;
    }
    return undefined;
  }

  async #run(first: Delivery): Promise<void> {
    this.#free--;
    for (let delivery: Delivery | undefined = first; delivery; delivery = this.#next()) {
      const { queue } = delivery;
      const delayMs = await this.#deliver(delivery);
      const hadRoom = queue.hasRoom;
      if (delayMs === undefined) queue.finish(delivery);
      else queue.retry(delivery, delayMs, this.dispatch);
      if (queue.hasRoom !== hadRoom || (queue.isIdle && queue.claim.revoked.aborted)) this.changed.notify();
      if (performance.now() > this.#yieldAtMs) await this.#yield();
    }
    this.#free++;
  }

  #yield(): Promise<void> {
    this.#yielding ??= setImmediate().then(() => {
      this.#yielding = undefined;
      this.#yieldAtMs = performance.now() + turnMs;
    });
    return this.#yielding;
  }
}
