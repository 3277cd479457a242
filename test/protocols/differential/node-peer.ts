import { createHash } from "node:crypto";
import { once } from "node:events";
import { constants } from "node:http2";
import { connect, createServer } from "node:net";
import { setImmediate as nextTurn, setTimeout as sleep } from "node:timers/promises";
import { gunzipSync, gzipSync } from "node:zlib";
import { frame, framesOf, noteBytes, open2, session2 } from "../clients.js";
import { headersOf, payloadOf } from "./rounds.js";

/** Passes a client's bytes on in pieces of these sizes, so that frames are split anywhere. */
async function splittingProxy(t, target, splits) {
  const [host, port] = target.split(":");
  const proxy = createServer({ allowHalfOpen: true }, async (near) => {
    const far = connect({ host, port, noDelay: true }).on("error", () => near.destroy());
    far.pipe(near.on("error", () => far.destroy()));
    let turn = 0;
    try {
      for await (const chunk of near.iterator({ destroyOnReturn: false })) {
        for (let at = 0, size = 0; at < chunk.length && far.writable; at += size) {
          size = turn++ % 5 === 0 ? chunk.length : splits[turn % splits.length];
          await nextTurn(await new Promise((done) => far.write(chunk.subarray(at, at + size), done)));
        }
      }
      far.end();
    } catch {
      far.destroy();
    }
  });
  await once(proxy.listen(0, "127.0.0.1"), "listening");
  t.after(() => proxy.close());
  return `http://127.0.0.1:${proxy.address().port}`;
}

async function run(session, call) {
  const stream = open2(session, call.method, { ...headersOf(call), ...(call.gzip && { "grpc-encoding": "gzip" }) });
  const chunks = [];
  let status: unknown;
  for (const event of ["response", "trailers"]) stream.on(event, (fields) => (status = fields["grpc-status"]));
  for (const message of call.messages) {
    const bytes = noteBytes({ count: message.answerBytes, data: payloadOf(call, message) });
    stream.write(call.gzip ? frame(gzipSync(bytes), 1) : frame(bytes));
  }
  stream.end();
  if (call.cancelAfterMs !== null) setTimeout(() => stream.close(constants.NGHTTP2_CANCEL), call.cancelAfterMs);
  await sleep(call.pauseMs);
  try {
    for await (const chunk of stream) if (chunks.push(chunk) % 16 === 1 && call.isSlow) await sleep(10);
  } catch (error) {
    return stream.rstCode === constants.NGHTTP2_REFUSED_STREAM ? "refused" : String(error);
  }
  if (status !== "0") return `status ${status}, reset ${stream.rstCode}`;
  const digest = createHash("sha256");
  for (const { flags, payload } of framesOf(Buffer.concat(chunks)))
    digest.update(flags ? gunzipSync(payload) : payload);
  return `OK ${digest.digest("hex")}`;
}

/** Node's own client, with no retries. */
export async function nodePeer(t, target, { calls, splits }) {
  const url = await splittingProxy(t, target, splits);
  const sessions = [0, 1, 2].map(() => session2(t, url, { maxSessionMemory: 1000 }));
  return Promise.all(calls.map((call) => run(sessions[call.connection], call)));
}
