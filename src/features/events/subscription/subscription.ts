import type { Message } from "@bufbuild/protobuf";
import { Code, LockError, type Outbox, StatusError, sleep, type WorkerCall } from "cortado/plugin";
import type { BrokerTopic, Claim, EventBatch } from "../brokers/broker.js";
import type { EventCodec } from "../cloud-event.js";
import { pollMs, retryMs, SizedReader, type TopicLog } from "../topic-log.js";
import type { SubscriptionOptions } from "../types.js";
import { untilAborted } from "../wakeup.js";
import { DeadLetters, replayAttribute } from "./dead-letters.js";
import { deliverer } from "./deliver.js";
import { Dispatcher } from "./dispatcher.js";
import { PartitionQueue } from "./partition-queue.js";

/** How long a partition that is being handed over may go on starting events. */
const drainMs = 2000;
/** A read that waits cannot take in another partition, so while one is full or starting, the rest are polled this often. */
const fullPollMs = 25;

/** A named subscription, as one app has it. */
export class Subscription {
  readonly name: string;
  readonly topic: string;
  readonly codec: EventCodec;
  readonly outbox: Outbox | undefined;
  readonly deadLetters: DeadLetters;
  /** How often the broker had removed events before this process read them. */
  gaps = 0;
  readonly #stored: TopicLog;
  #dispatcher: Dispatcher | undefined;
  /** How many claims are finding their first offset. */
  #starting = 0;

  constructor(name: string, stored: TopicLog, dead: TopicLog, codec: EventCodec, outbox: Outbox | undefined) {
    this.name = name;
    this.topic = stored.name;
    this.codec = codec;
    this.outbox = outbox;
    this.deadLetters = new DeadLetters(name, stored, dead, codec);
    this.#stored = stored;
  }

  lag(): Promise<number> {
    return this.#stored.lag(this.name);
  }

  /**
   * Whether any event is running or could start. One that waits for a retry does not count, nor do those behind it. For
   * its own partitions this process answers from memory, since the broker hears of its progress late.
   */
  async isBusy(): Promise<boolean> {
    const [progress, { ends }] = await this.#stored.request((topic) =>
      Promise.all([topic.progress(this.name), topic.bounds()]),
    );
    return progress.some(({ lag }, partition) => {
      const queue = this.#dispatcher?.queues.find(({ claim }) => claim.partition === partition);
      return queue ? !queue.isIdle || (queue.hasRoom && queue.next < (ends[partition] as bigint)) : lag > 0;
    });
  }

  /** Ends the back-off of the events that this process is to retry. */
  retryNow(): void {
    for (const queue of this.#dispatcher?.queues ?? []) queue.retryNow();
    this.#dispatcher?.dispatch();
  }

  /** How long the broker has had the oldest event that this process has read and not finished. */
  oldestAgeMs(): number {
    const ages = this.#dispatcher?.queues.map(({ oldest }) => (oldest ? Date.now() - oldest.event.timeMs : 0));
    return Math.max(0, ...(ages ?? []));
  }

  /** Handles events until the owner's signal aborts, and then lets those in progress finish. */
  async consume(options: SubscriptionOptions<Message>, owner: WorkerCall): Promise<void> {
    const { signal } = owner;
    const topic = await this.#persist(this.#stored.open, signal);
    if (!topic) return;
    const dispatcher = new Dispatcher(options.concurrency ?? 8, deliverer(this, options, owner));
    this.#dispatcher = dispatcher;
    // A stop that has used up its time, or a singleton that has lost its lock, starts no more events.
    const halt = (): void => {
      for (const queue of dispatcher.queues) queue.halt();
      dispatcher.changed.notify();
    };
    owner.worker.overran.addEventListener("abort", halt);
    owner.onAbort((reason) => (reason instanceof LockError ? halt() : dispatcher.changed.notify()));
    const joining = { leaseMs: options.leaseMs ?? 15_000, signal, onError: this.#stored.warn };
    try {
      await Promise.all([
        this.#read(topic, dispatcher, owner),
        topic.join(this.name, joining, (claim) => this.#hold(topic, claim, dispatcher, owner)),
      ]);
    } finally {
      owner.worker.overran.removeEventListener("abort", halt);
    }
  }

  /** Keeps a partition in the dispatcher until its claim is revoked and it has drained. */
  async #hold(topic: BrokerTopic, claim: Claim, dispatcher: Dispatcher, { log }: WorkerCall): Promise<void> {
    const { partition, revoked, lost } = claim;
    this.#starting++;
    const offset = claim.offset ?? (await this.#persist(() => topic.bounds(), revoked))?.starts[partition];
    this.#starting--;
    if (offset === undefined || revoked.aborted) return;
    const queue = new PartitionQueue(claim, offset);
    const { queues, changed } = dispatcher;
    const halt = (): void => {
      queue.halt();
      changed.notify();
    };
    lost.addEventListener("abort", () => {
      halt();
      if (queue.running.size === 0) return;
      log.warn({ ...this.#about, partition }, "a subscription lost its lease; its events in progress will come again");
      const reason = new StatusError(Code.Unavailable, "the subscription lost its lease on the event's partition");
      for (const { call } of queue.running) call?.abort(reason);
    });
    queues.push(queue);
    changed.notify();
    await new Promise((resolve) => revoked.addEventListener("abort", resolve));
    queue.drain();
    const timer = setTimeout(halt, drainMs);
    while (!queue.isIdle) await changed.wait();
    clearTimeout(timer);
    queues.splice(queues.indexOf(queue), 1);
  }

  async #read(topic: BrokerTopic, dispatcher: Dispatcher, owner: WorkerCall): Promise<void> {
    const { signal } = owner;
    const reader = new SizedReader(topic);
    while (!signal.aborted) {
      const held = dispatcher.queues.filter(({ claim }) => !claim.revoked.aborted);
      const wanted = new Map(held.filter(({ hasRoom }) => hasRoom).map((queue) => [queue.claim.partition, queue]));
      if (wanted.size === 0) {
        await dispatcher.changed.wait();
        continue;
      }
      const isPartial = wanted.size < held.length || this.#starting > 0;
      const offsets = new Map([...wanted].map(([partition, { next }]) => [partition, next]));
      try {
        const batches = (await untilAborted(signal, reader.read(offsets, isPartial ? 0 : pollMs))) ?? [];
        for (const batch of batches) this.#take(batch, wanted.get(batch.partition) as PartitionQueue, owner);
        dispatcher.dispatch();
        const hasRoomAgain = held.some(({ hasRoom, claim }) => hasRoom && !wanted.has(claim.partition));
        if (isPartial && batches.length === 0 && !hasRoomAgain) await dispatcher.changed.wait(fullPollMs);
      } catch (error) {
        this.#stored.warn(error);
        await sleep(retryMs, signal);
      }
    }
    reader.close();
  }

  #take({ partition, events, next, missed }: EventBatch, queue: PartitionQueue, { log }: WorkerCall): void {
    if (queue.claim.revoked.aborted) return;
    if (missed) {
      this.gaps++;
      log.warn(
        { ...this.#about, partition },
        "a subscription fell behind its topic's retention, and has missed events",
      );
    }
    const own = events.filter(({ attributes }) => (attributes[replayAttribute] ?? this.name) === this.name);
    queue.add(
      own.map((event) => this.codec.normalize(event, partition)),
      next,
    );
  }

  get #about(): object {
    return { topic: this.topic, subscription: this.name };
  }

  /** Tries until it works, or until `signal` aborts. */
  async #persist<T>(ask: () => Promise<T>, signal: AbortSignal): Promise<T | undefined> {
    while (!signal.aborted) {
      try {
        return await untilAborted(signal, ask());
      } catch (error) {
        this.#stored.warn(error);
        await sleep(retryMs, signal);
      }
    }
    return undefined;
  }
}
