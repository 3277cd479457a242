// gRPC's interop cases, with our client.
import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { test } from "node:test";
import { Code } from "../../src/index.js";
import { closeClient } from "../../src/transport/client/index.js";
import { TestService, UnimplementedService } from "../conformance/gen/grpc/testing/test_pb.js";
import { gate } from "../support/gate.js";
import { findProgram, freePort, needs } from "../support/programs.js";
import { collect, connect } from "./support.js";

const payload = (size) => ({ body: new Uint8Array(size) });
const sizeOf = (response) => response.payload.body.length;
const requestSizes = [27182, 8, 1828, 45904];
const responseSizes = [31415, 9, 2653, 58979];
const large = { responseSize: 314159, payload: payload(271828) };
const round = (i) => ({ responseParameters: [{ size: responseSizes[i] }], payload: payload(requestSizes[i]) });

async function* thenSilence(...requests) {
  yield* requests;
  await new Promise(() => {});
}

test("grpc-go's interop server", needs("server"), async (t) => {
  const target = `127.0.0.1:${await freePort()}`;
  const server = spawn(findProgram("server"), ["-port", target.split(":")[1]], { stdio: "ignore" });
  const exited = once(server, "close");
  t.after(() => server.kill("SIGKILL") && exited);
  const client = connect(t, target, {}, TestService);
  await client.emptyCall({}, { waitForReady: true, timeoutMs: 30_000 });

  const failsWith = async (message) => {
    const responseStatus = { code: Code.Unknown, message };
    await assert.rejects(client.unaryCall({ responseStatus }), responseStatus);
    await assert.rejects(collect(client.fullDuplexCall([{ responseStatus }])), responseStatus);
  };
  const cases = {
    empty_unary: async () => assert.deepEqual(await client.emptyCall({}), { $typeName: "grpc.testing.Empty" }),
    large_unary: async () => assert.equal(sizeOf(await client.unaryCall(large)), 314159),
    async client_streaming() {
      const response = await client.streamingInputCall(requestSizes.map((size) => ({ payload: payload(size) })));
      assert.equal(response.aggregatedPayloadSize, 74922);
    },
    async server_streaming() {
      const responses = client.streamingOutputCall({ responseParameters: responseSizes.map((size) => ({ size })) });
      assert.deepEqual((await collect(responses)).map(sizeOf), responseSizes);
    },
    async ping_pong() {
      const answers = responseSizes.map(gate);
      async function* requests() {
        for (const [i, answer] of answers.entries()) {
          yield round(i);
          await answer.opened;
        }
      }
      const sizes = [];
      for await (const response of client.fullDuplexCall(requests())) answers[sizes.push(sizeOf(response)) - 1].open();
      assert.deepEqual(sizes, responseSizes);
    },
    empty_stream: async () => assert.deepEqual(await collect(client.fullDuplexCall([])), []),
    async timeout_on_sleeping_server() {
      const responses = client.fullDuplexCall(thenSilence({ payload: payload(27182) }), { timeoutMs: 1 });
      await assert.rejects(collect(responses), { code: Code.DeadlineExceeded });
    },
    async cancel_after_begin() {
      const controller = new AbortController();
      const response = client.streamingInputCall(thenSilence(), { signal: controller.signal });
      controller.abort();
      await assert.rejects(response, { code: Code.Canceled });
    },
    async cancel_after_first_response() {
      const controller = new AbortController();
      const responses = client.fullDuplexCall(thenSilence(round(0)), { signal: controller.signal });
      assert.equal(sizeOf((await responses.next()).value), 31415);
      controller.abort();
      await assert.rejects(responses.next(), { code: Code.Canceled });
    },
    status_code_and_message: () => failsWith("test status message"),
    special_status_message: () => failsWith("\t\ntest with whitespace\r\nand Unicode BMP ☺ and non-BMP 😈\t\n"),
    async custom_metadata() {
      const [initial, trailing] = ["x-grpc-test-echo-initial", "x-grpc-test-echo-trailing-bin"];
      const bytes = Uint8Array.of(0xab, 0xab, 0xab);
      const got = [];
      const options = {
        metadata: { [initial]: "value", [trailing]: bytes },
        onHeaders: (headers) => got.push(headers.get(initial)),
        onTrailers: (trailers) => got.push(trailers.getBinary(trailing)),
      };
      await client.unaryCall(large, options);
      await collect(client.fullDuplexCall([round(0)], options));
      assert.deepEqual(got, ["value", bytes, "value", bytes]);
    },
    unimplemented_method: () => assert.rejects(client.unimplementedCall({}), { code: Code.Unimplemented }),
    unimplemented_service: () =>
      assert.rejects(connect(t, target, {}, UnimplementedService).unimplementedCall({}), { code: Code.Unimplemented }),
    async rpc_soak() {
      for (let i = 0; i < 10; i++) assert.equal(sizeOf(await client.unaryCall(large)), 314159);
    },
    async channel_soak() {
      for (let i = 0; i < 10; i++) {
        const fresh = connect(t, target, {}, TestService);
        assert.equal(sizeOf(await fresh.unaryCall(large)), 314159);
        await closeClient(fresh);
      }
    },
  };
  for (const [name, run] of Object.entries(cases)) await t.test(name, run);
});
