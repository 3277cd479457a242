// Answers any call with the same 1,000 messages, encoded once. No real server makes them as fast as a client reads them.
import { createServer } from "node:http2";
import { NoteSchema } from "../gen/bench_pb.js";
import { framed } from "../support/clients.mjs";
import { tick } from "../support/messages.mjs";

const body = Buffer.concat(Array.from({ length: 1000 }, (_, i) => framed(NoteSchema, tick(i))));

function answer(stream) {
  stream.resume().respond({ ":status": 200, "content-type": "application/grpc" }, { waitForTrailers: true });
  stream.on("wantTrailers", () => stream.sendTrailers({ "grpc-status": "0" })).end(body);
}

createServer().on("stream", answer).listen(process.env.GRPC_PORT, "127.0.0.1");
