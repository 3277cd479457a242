// What every broker with a server must do besides. `raw` is a client of its own that knows nothing of Cortado.
import assert from "node:assert/strict";
import { test } from "node:test";
import { redisServers } from "../../bench/support/redis.mjs";
import { Code } from "../../src/index.js";
import { eventually } from "../support/app.js";
import { countsByKey, inOrder, needsBroker, notes, numbered, replica, serve, take } from "./support.js";

/** The note `{ text: "ada", count: 7 }`, and then a field that a newer publisher has added. */
export const plainNote = Buffer.from("0a036164611007" + "f80101", "hex");

export function serverSuite(kind, connectRaw) {
  test(
    `${kind}: plain protobuf is accepted, and what cannot be read becomes a dead letter`,
    needsBroker(kind),
    async (t) => {
      const server = await serve(t, kind);
      const seen = [];
      const subscriptions = { billing: (event, call) => seen.push({ ...event, traceId: call.traceId }) };
      const { topic, logs } = await replica(t, notes(), { eventsUrl: server.url }, subscriptions);
      const watcher = topic.watch({ after: await topic.position() });
      const raw = await connectRaw(t, server, topic.name);
      const traceId = "4bf92f3577b34da6a3ce929d0e0e4736";
      await raw.send(Buffer.from("ffff", "hex"), {});
      await raw.send(plainNote, { traceparent: `00-${traceId}-00f067aa0ba902b7-01` });
      const structured = {
        specversion: "1.0",
        id: "7",
        source: "/go",
        type: "note",
        data_base64: plainNote.toString("base64"),
      };
      await raw.send(Buffer.from(JSON.stringify(structured)), {
        [raw.contentType]: "application/cloudevents+json; charset=UTF-8",
      });
      await eventually(async () => (await topic.lag("billing")) === 0 && seen.length === 2);
      assert.deepEqual(
        seen.map(({ key, data, source }) => [key, data.count, source]),
        [
          ["ada", 7, ""],
          ["ada", 7, "/go"],
        ],
      );
      assert.equal(seen[0].traceId, traceId);
      assert.deepEqual(
        (await take(watcher, 2)).map(({ id }) => id),
        [seen[0].id, "7"],
      );
      assert.ok(logs.some(({ msg }) => msg === "a watcher skipped an event"));
      const [letter] = await topic.deadLetters("billing");
      assert.deepEqual([letter.data, letter.attempts], [undefined, 1]);
      assert.match(letter.error, /cannot be read as a echo.v1.Note/);
      assert.equal(await topic.replayDeadLetters("billing"), 1);
      assert.equal((await eventually(async () => (await topic.deadLetters("billing"))[0])).id, letter.id);
    },
  );

  test(
    `${kind}: an app starts while the broker is down, and goes on after it restarts`,
    needsBroker(kind),
    async (t) => {
      const server = await serve(t, kind);
      await server.stop();
      const seen = new Map();
      const billing = { leaseMs: 3000, run: (event) => seen.has(event.id) || seen.set(event.id, event) };
      const { topic, logs } = await replica(t, notes(), { eventsUrl: server.url }, { billing });
      await assert.rejects(topic.publish({}), { code: Code.Unavailable, message: "the event broker is unavailable" });
      assert.ok(logs.some(({ level }) => level === "warn"));
      const isUp = () => topic.position().catch(() => false);
      await server.start();
      const watcher = topic.watch({ after: await eventually(isUp) });
      await topic.publishMany(numbered(8, 5));
      const watched = await take(watcher, 40);
      await eventually(async () => (await topic.lag("billing")) === 0);
      await server.stop();
      await assert.rejects(topic.position(), { code: Code.Unavailable });
      await server.start();
      await eventually(isUp);
      await topic.publishMany(numbered(8, 5, 5));
      await eventually(() => seen.size === 80);
      assert.deepEqual(countsByKey(seen.values()), inOrder(8, 10));
      assert.deepEqual(countsByKey([...watched, ...(await take(watcher, 40))]), inOrder(8, 10));
    },
  );

  if (kind === "kafka") return;
  // Kafka's clients go to the addresses that it advertises, and so around a proxy.
  test(
    `${kind}: a replica that is cut off stops its handler before another takes the event`,
    needsBroker(kind),
    async (t) => {
      const server = await serve(t, kind);
      const link = await redisServers("", (end) => t.after(end)).proxy(server.port);
      const declare = notes({ partitions: 1 });
      const steps = [];
      const run = async (_, { signal }) => {
        steps.push("began");
        await new Promise((resolve) => signal.addEventListener("abort", resolve));
        steps.push(signal.reason.message);
      };
      const cut = await replica(
        t,
        declare,
        { eventsUrl: link.url.replace("redis", kind) },
        { billing: { leaseMs: 2000, run } },
      );
      await cut.topic.publish({ text: "ada" });
      await eventually(() => steps.length === 1);
      await replica(t, declare, { eventsUrl: server.url }, { billing: () => steps.push("taken over") });
      link.cut();
      await eventually(() => steps.length === 3);
      assert.deepEqual(steps, ["began", "the subscription lost its lease on the event's partition", "taken over"]);
    },
  );
}

/** Publishes one event with every attribute that needs no tracing, and gives what varies. */
export async function publishSample(t, server) {
  const setup = (app, topic) =>
    app.worker({
      name: "publisher",
      async run(call) {
        Object.assign(call, { tenant: "acme", traceId: "order-17" });
        sample.id = await topic.publish({ text: "Euro € 😀", count: 7 });
      },
    });
  const sample = { data: "0a0d4575726f20e282ac20f09f98801007" };
  const { topic } = await replica(t, notes({ partitions: 1 }), { eventsUrl: server.url, appName: "shop", setup });
  await eventually(() => sample.id);
  return { ...sample, name: topic.name };
}

export const rfc3339 = /^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z$/;

/** Starts an app, which must get an event through the broker. */
export async function roundTrip(t, options) {
  const seen = [];
  const { topic } = await replica(t, notes(), options, { billing: ({ id }) => seen.push(id) });
  const id = await topic.publish({ text: "ada" });
  await eventually(() => seen.includes(id));
}
