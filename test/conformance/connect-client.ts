// The runner writes the calls that it wants to standard input, and reads their outcomes from standard output.
import { setTimeout as sleep } from "node:timers/promises";
import { create, fromBinary, toBinary } from "@bufbuild/protobuf";
import { AnySchema, anyPack, anyUnpack } from "@bufbuild/protobuf/wkt";
import { ClientError, closeClient, createClient } from "cortado/client";
import { noopLogger } from "cortado/log";
import {
  ClientCompatRequestSchema,
  ClientCompatResponseSchema,
} from "../../.cache/conformance/gen/connectrpc/conformance/v1/client_compat_pb.js";
import { Compression, StreamType } from "../../.cache/conformance/gen/connectrpc/conformance/v1/config_pb.js";
import { ConformanceService } from "../../.cache/conformance/gen/connectrpc/conformance/v1/service_pb.js";
import { gate } from "../support/gate.js";

function clientFor({ host, port, serverTlsCert: ca, clientTlsCreds: own, compression, messageReceiveLimit }) {
  return createClient(ConformanceService, `${host}:${port}`, {
    log: noopLogger,
    tls: ca.length > 0 && { ca, ...(own && { cert: own.cert, key: own.key }) },
    compression: compression === Compression.GZIP ? "gzip" : undefined,
    maxReceiveBytes: messageReceiveLimit || undefined,
  });
}

const headersOf = (metadata) =>
  [...new Set(Array.from(metadata, ([name]) => name))].map((name) => ({ name, value: metadata.getAll(name) }));

async function invoke(client, wanted) {
  const method = ConformanceService.methods.find(({ name }) => name === wanted.method);
  const requests = wanted.requestMessages.map((any) => anyUnpack(any, method.input));
  const { case: timing, value: limit } = wanted.cancel?.cancelTiming ?? {};
  const result = { payloads: [], numUnsentRequests: 0 };
  const controller = new AbortController();
  const answered = requests.map(gate);
  const afterCloseSend = () => timing === "afterCloseSendMs" && setTimeout(() => controller.abort(), limit);
  const options = {
    metadata: wanted.requestHeaders.flatMap(({ name, value }) => value.map((one) => [name, one])),
    timeoutMs: wanted.timeoutMs,
    signal: controller.signal,
    onHeaders: (headers) => Object.assign(result, { responseHeaders: headersOf(headers) }),
    onTrailers: (trailers) => Object.assign(result, { responseTrailers: headersOf(trailers) }),
  };

  async function* each() {
    result.numUnsentRequests = requests.length;
    for (const [i, request] of requests.entries()) {
      await sleep(wanted.requestDelayMs);
      result.numUnsentRequests--;
      yield request;
      if (wanted.streamType === StreamType.FULL_DUPLEX_BIDI_STREAM) await answered[i].opened;
    }
    if (timing === "beforeCloseSend") controller.abort();
    afterCloseSend();
  }

  const streamsIn = method.methodKind === "client_streaming" || method.methodKind === "bidi_streaming";
  const answer = client[method.localName](streamsIn ? each() : requests[0], options);
  if (!streamsIn) afterCloseSend();
  try {
    for await (const { payload = {} } of answer instanceof Promise ? [answer] : answer) {
      const count = result.payloads.push(payload);
      if (timing === "afterNumResponses" && count === limit) controller.abort();
      answered[count - 1]?.open();
    }
  } catch (error) {
    if (!(error instanceof ClientError)) throw error;
    const details = error.details.map(({ desc, value }) => (desc === AnySchema ? value : anyPack(desc, value)));
    return { ...result, error: { code: error.code, message: error.message, details } };
  }
  return result;
}

async function run(wanted) {
  const client = clientFor(wanted);
  const result = await invoke(client, wanted).then(
    (value) => ({ case: "response", value }),
    (error) => ({ case: "error", value: { message: String(error) } }),
  );
  await closeClient(client);
  const bytes = toBinary(
    ClientCompatResponseSchema,
    create(ClientCompatResponseSchema, { testName: wanted.testName, result }),
  );
  const length = Buffer.alloc(4);
  length.writeUInt32BE(bytes.length);
  process.stdout.write(Buffer.concat([length, bytes]));
}

/** Some cases have short deadlines, which too many calls at once would miss on a small machine. */
const atOnce = 8;
const running = new Set();
let input = Buffer.alloc(0);
for await (const chunk of process.stdin) {
  input = Buffer.concat([input, chunk]);
  while (input.length >= 4 && input.length >= 4 + input.readUInt32BE()) {
    const end = 4 + input.readUInt32BE();
    const one = run(fromBinary(ClientCompatRequestSchema, input.subarray(4, end))).then(() => running.delete(one));
    input = input.subarray(end);
    if (running.add(one).size >= atOnce) await Promise.race(running);
  }
}
