// The same comparison for longer, and with other people's clients.
import { spawn } from "node:child_process";
import { createHash } from "node:crypto";
import { once } from "node:events";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { describe, test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { startGrpcProxy } from "../../support/nginx.js";
import { findGrpcioPython, findProgram, needs, skipUnless } from "../../support/programs.js";
import { seeded } from "../../support/seeded.js";
import { nodePeer } from "./node-peer.js";
import { compare, headersOf, makeRounds, payloadOf } from "./rounds.js";

const python = findGrpcioPython();

async function grpcio(t, target, { calls }) {
  const child = spawn(python, [join(import.meta.dirname, "grpcio_peer.py"), target], { stdio: ["pipe", "pipe", 2] });
  t.after(() => child.kill("SIGKILL"));
  child.stdin.end(JSON.stringify(calls));
  return JSON.parse(await text(child.stdout));
}

/** grpcurl makes each call on a grpc-go connection of its own. It has no gzip. */
function grpcGo(t, target, { calls }) {
  const run = async (call) => {
    const headers = Object.entries(headersOf(call)).flatMap((pair) => ["-rpc-header", pair.join(": ")]);
    const limit = call.cancelAfterMs === null ? [] : ["-max-time", String(0.1 + call.cancelAfterMs / 1000)];
    const flags = ["-plaintext", "-d", "@", ...headers, ...limit, target, `echo.v1.Echo/${call.method}`];
    const child = spawn(findProgram("grpcurl"), flags, { env: {} });
    t.after(() => child.kill("SIGKILL"));
    const notes = call.messages.map((one) => ({
      count: one.answerBytes,
      data: payloadOf(call, one).toString("base64"),
    }));
    child.stdin.on("error", () => {}).end(notes.map((note) => JSON.stringify(note)).join("\n"));
    const read = async () => {
      const digest = createHash("sha256");
      let reads = 0;
      for await (const chunk of child.stdout) {
        digest.update(chunk);
        if (reads++ === 0) await sleep(call.pauseMs);
        else if (call.isSlow && reads % 16 === 0) await sleep(10);
      }
      return digest.digest("hex");
    };
    const [digest, errors, [code]] = await Promise.all([read(), text(child.stderr), once(child, "close")]);
    return code === 0 ? `OK ${digest}` : errors;
  };
  return Promise.all(calls.map(run));
}

const peers = {
  "node:http2": [nodePeer, {}, 60],
  "grpc-go": [grpcGo, needs("grpcurl"), 12],
  grpcio: [grpcio, skipUnless(python, "python3-grpcio"), 40],
  nginx: [async (t, target, round) => nodePeer(t, await startGrpcProxy(t, target), round), needs("nginx"), 40],
};

for (const [name, [peer, options, callsPerRound]] of Object.entries(peers)) {
  describe(name, options, () => {
    for (const round of makeRounds(seeded(0).seed, 3, callsPerRound)) {
      test(`${round.name}, ending in ${round.ending}`, { timeout: 180_000 }, (t) => compare(t, round, peer));
    }
  });
}
