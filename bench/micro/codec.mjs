import assert from "node:assert/strict";
import { create, createRegistry, fromBinary, fromJsonString, toBinary, toJsonString } from "@bufbuild/protobuf";
import { createCodecs } from "../../build/core/codec/codec.js";
import { OrderSchema } from "../gen/bench_pb.js";
import { atLeast } from "../report/targets.mjs";
import { definitions } from "../servers/definitions.mjs";
import { figure } from "../support/format.mjs";
import { order } from "../support/messages.mjs";
import { report, timeAll } from "./timing.mjs";

const codecs = createCodecs({ registry: createRegistry(), compile: true });
const [binary, json] = [codecs.binary(OrderSchema), codecs.json(OrderSchema)];
const { requestDeserialize, responseSerialize } = (await definitions["proto-loader"]()).EchoOrder;
const bytes = Buffer.from(toBinary(OrderSchema, create(OrderSchema, order)));
const text = JSON.stringify(order);

function roundTrip(format, codec, once) {
  const input = Buffer.from(format === "Binary" ? bytes : text);
  assert.deepEqual(Buffer.from(once()), input, `${codec} changed the message`);
  const count = 100;
  const run = () => {
    // Taking the size in bytes makes a string that was built in pieces pay for being joined.
    for (let i = 0; i < count; i++) assert(Buffer.byteLength(once()) === input.length);
  };
  return { format, codec, run, count };
}

const results = await timeAll([
  roundTrip("Binary", "Cortado", () => binary.encode(binary.decode(bytes))),
  roundTrip("Binary", "protobuf-es", () => toBinary(OrderSchema, fromBinary(OrderSchema, bytes))),
  roundTrip("Binary", "proto-loader", () => responseSerialize(requestDeserialize(bytes))),
  roundTrip("JSON", "Cortado", () => json.encode(json.decode(text))),
  roundTrip("JSON", "protobuf-es", () => toJsonString(OrderSchema, fromJsonString(OrderSchema, text))),
  roundTrip("JSON", "plain JSON", () => JSON.stringify(JSON.parse(text))),
]);

function gain(format) {
  const [ours, theirs] = results.filter((result) => result.format === format);
  return theirs.us / ours.us;
}

report({
  targets: [
    atLeast("Codec, binary", "protobuf-es", gain("Binary"), 3),
    atLeast("Codec, JSON", "protobuf-es", gain("JSON"), 2),
  ],
  codec: results.map(({ format, codec, us, spread }) => [format, codec, `${figure(us)} µs`, spread]),
});
