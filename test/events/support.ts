import { brokerPrograms, startBroker } from "../../bench/support/brokers.mjs";
import { topic } from "../../src/features/events/index.js";
import { NoteSchema } from "../gen/echo_pb.js";
import { startApp } from "../support/app.js";
import { findProgram, needs } from "../support/programs.js";

export const kinds = Object.keys(brokerPrograms);
export const needsBroker = (kind) => (kind in brokerPrograms ? needs(brokerPrograms[kind]) : {});

/** A real broker. It ends after all that the test starts later, so that apps stop while it runs. */
export function serve(t, kind, flags = []) {
  return startBroker(kind, findProgram(brokerPrograms[kind]), (end) => t.after(() => t.after(end)), flags);
}

let topics = 0;

/** A topic of its own, whose key is a note's text. Each app needs another `declare()`, to publish outside a call. */
export function notes(options = {}) {
  const name = `test.v1.Note${++topics}`;
  return () => topic(NoteSchema, { name, key: ({ text }) => text, partitions: 4, ...options });
}

/** Starts an app with the topic, and with a subscription for each entry of `subscriptions`. */
export async function replica(t, declare, options, subscriptions = {}) {
  const declared = declare();
  const started = await startApp(t, {
    shutdownSeconds: 10,
    topics: [declared],
    ...options,
    setup(app) {
      for (const [name, given] of Object.entries(subscriptions)) {
        const subscription = typeof given === "function" ? { run: given } : given;
        app.worker(declared.subscribe(name, { initialBackoffMs: 5, logLevel: "debug", ...subscription }));
      }
      return options.setup?.(app, declared);
    },
  });
  return { ...started, topic: declared };
}

export const range = (length) => Array.from({ length }, (_, index) => index);

/** `count` rises within each key. */
export const numbered = (keys, each, from = 0) =>
  range(each).flatMap((count) => range(keys).map((key) => ({ text: `key ${key}`, count: from + count })));

export function countsByKey(events) {
  const counts = {};
  for (const { data } of events) counts[data.text] = [...(counts[data.text] ?? []), data.count];
  return counts;
}

export const inOrder = (keys, each) => Object.fromEntries(range(keys).map((key) => [`key ${key}`, range(each)]));

export async function take(watcher, count) {
  const events = [];
  while (events.length < count) events.push((await watcher.next()).value);
  return events;
}

export async function metric(app, name) {
  const [, value] =
    new RegExp(`^${name}\\{.*\\} (.+)$`, "m").exec(await app.metrics.getSingleMetricAsString(name)) ?? [];
  return value && Number(value);
}
