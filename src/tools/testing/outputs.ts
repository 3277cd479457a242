import type { App } from "../../app/app.js";
import type { PluginHost } from "../../core/plugin/host.js";
import { appTopicsKey } from "../../features/events/app-topics-key.js";
import { eventHooksKey } from "../../features/events/test-hooks.js";
import type { TopicEvent } from "../../features/events/types.js";
import { connectionsKey } from "../../features/workers/jobs/connections-key.js";
import type { JobQueue } from "../../features/workers/jobs/queue.js";
import type { NewJob } from "../../features/workers/jobs/stores/store.js";
import { jobHooksKey } from "../../features/workers/jobs/test-hooks.js";
import { type AppGroup, flushOutbox } from "./drain.js";

/** A job that a test app has added. */
export interface EnqueuedJob<T> {
  /** What `enqueue` resolved to. */
  readonly id: string;
  /** What a worker gets. */
  readonly data: T;
  /** When a delayed job is due, in milliseconds since the epoch. */
  readonly dueMs: number | undefined;
  /** The tenant of the call that added it. */
  readonly tenant: string | undefined;
}

/** Lists what was stored, in the order in which it was accepted. The outbox keeps that order only within a key. */
class Journal<T extends { readonly id: string }> {
  readonly #entries = new Map<string, { destination: string; item: T; stored: boolean }>();

  accepted(destination: string, item: T): void {
    const key = `${destination} ${item.id}`;
    // A job's ID may be used again: a store ignores the second job, unless the first was rolled back.
    if (this.#entries.get(key)?.stored) return;
    this.#entries.delete(key);
    this.#entries.set(key, { destination, item, stored: false });
  }

  stored(destination: string, id: string): void {
    const entry = this.#entries.get(`${destination} ${id}`);
    if (entry) entry.stored = true;
  }

  list(name: string): T[] {
    return [...this.#entries.values()].flatMap(({ destination, item, stored }) =>
      stored && destination === name ? [item] : [],
    );
  }
}

/** @internal The events and jobs that one app has produced. */
export class Outputs {
  readonly #events: Journal<TopicEvent<unknown>> & { shared: AppGroup["events"] };
  readonly #jobs = new Journal<NewJob>();

  constructor(group: AppGroup) {
    this.#events = Object.assign(new Journal<TopicEvent<unknown>>(), { shared: group.events });
  }

  attach(host: PluginHost): void {
    host.provide(eventHooksKey, this.#events);
    host.provide(jobHooksKey, this.#jobs);
  }

  async events(app: App, topic: { readonly name: string }): Promise<TopicEvent<unknown>[]> {
    // By name, since each service declares the topic for itself.
    const names = [...(app.get(appTopicsKey)?.values() ?? [])].map(({ spec }) => spec.name);
    if (!names.includes(topic?.name)) throw new Error(`the app does not have the topic "${topic?.name}"`);
    await flushOutbox(app);
    return this.#events.list(topic.name);
  }

  async jobs<T, Input>(app: App, queue: JobQueue<T, Input>): Promise<EnqueuedJob<T>[]> {
    if (!app.get(connectionsKey)?.has(queue)) throw new Error(`the app does not have the queue "${queue?.name}"`);
    await flushOutbox(app);
    return Promise.all(
      this.#jobs.list(queue.name).map(async ({ id, payload, dueMs, context }) => ({
        id,
        data: await queue.read(payload),
        dueMs,
        tenant: context.tenant,
      })),
    );
  }
}
