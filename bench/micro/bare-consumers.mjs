// Each broker's own client, as its manual shows it: a new group reads a topic, decodes each event and acknowledges it.
// Each gives the function that stops it.
import { fromBinary } from "@bufbuild/protobuf";
import { NoteSchema } from "../gen/bench_pb.js";
import { timeConsumer } from "./time-consumer.mjs";

const bareConsumers = {
  async redis(port, name, group, run) {
    const redis = new (await import("ioredis")).Redis(port, "127.0.0.1");
    const streams = Array.from({ length: 8 }, (_, partition) => `events:v1:{${name}}:${partition}`);
    for (const stream of streams) await redis.xgroup("CREATE", stream, group, "0");
    const args = ["GROUP", group, "one", "COUNT", 250, "STREAMS", ...streams, ...streams.map(() => ">")];
    const reading = (async () => {
      for (let reply = await redis.xreadgroupBuffer(...args); reply; reply = await redis.xreadgroupBuffer(...args)) {
        for (const [stream, entries] of reply) {
          for (const [, fields] of entries) await run(fromBinary(NoteSchema, fields.at(-1)));
          await redis.xack(stream, group, ...entries.map(([id]) => id));
        }
      }
    })();
    return () => reading.finally(() => redis.disconnect());
  },

  async nats(port, name, group, run) {
    const { jetstream, jetstreamManager } = await import("@nats-io/jetstream");
    const connection = await (await import("@nats-io/transport-node")).connect({ port });
    await (await jetstreamManager(connection)).consumers.add(name, { durable_name: group, ack_policy: "explicit" });
    const messages = await (await jetstream(connection).consumers.get(name, group)).consume({ max_messages: 1000 });
    (async () => {
      for await (const message of messages) {
        await run(fromBinary(NoteSchema, message.data));
        message.ack();
      }
    })();
    return () => connection.drain();
  },

  async kafka(port, name, groupId, run) {
    const { Consumer } = await import("@platformatic/kafka");
    const consumer = new Consumer({ clientId: "bare", groupId, bootstrapBrokers: [`127.0.0.1:${port}`] });
    const sizes = { maxBytesPerPartition: 256 * 1024, maxWaitTime: 100 };
    const stream = await consumer.consume({ topics: [name], mode: "earliest", autocommit: 250, ...sizes });
    (async () => {
      for await (const { value } of stream) await run(fromBinary(NoteSchema, value));
    })();
    return () => consumer.close(true);
  },
};

process.on("message", async ({ kind, port, name, group, count }) => {
  process.send(await timeConsumer(count, (run) => bareConsumers[kind](port, name, group, run)));
});
process.on("disconnect", () => process.exit());
