// Seeded random traffic, sent to our HTTP/2 and to Node's. A call that Node's completes, ours must complete alike.
import assert from "node:assert/strict";
import fc from "fast-check";
import { program, runNode } from "../../support/process.js";

const largestBytes = 4 * 1024 * 1024 - 100;
const sizes = fc.oneof(
  { weight: 3, arbitrary: fc.nat(2000) },
  { weight: 4, arbitrary: fc.integer({ min: 10_000, max: 600_000 }) },
  { weight: 1, arbitrary: fc.constantFrom(16_379, 65_535, 262_144, 2_000_000, largestBytes) },
);

const calls = fc.record({
  method: fc.constantFrom("Say", "Repeat", "Join", "Chat"),
  messages: fc.array(fc.record({ bytes: sizes, answerBytes: sizes }), { minLength: 1, maxLength: 3 }),
  gzip: fc.boolean(),
  connection: fc.nat(2),
  /** How long the reader waits before it starts, and whether it then stops after some of its reads. */
  pauseMs: fc.constantFrom(0, 0, 50, 700),
  isSlow: fc.boolean(),
  cancelAfterMs: fc.oneof({ weight: 5, arbitrary: fc.constant(null) }, fc.nat(100)),
});

const endings = ["none", "retirement", "SIGTERM"];

/** `count` rounds, each with its calls, its budget, and what happens to its connections. */
export function makeRounds(seed, count, callsPerRound) {
  const round = fc.record({
    calls: fc.array(fc.noBias(calls), { minLength: callsPerRound, maxLength: callsPerRound }),
    budgetBytes: fc.constantFrom(1 << 20, 4 << 20, 32 << 20),
    splits: fc.array(fc.constantFrom(1, 9, 1000, 16_393, 70_000), { minLength: 8, maxLength: 8 }),
  });
  return fc.sample(round, { seed, numRuns: count }).map((made, i) => {
    const ending = endings[i % endings.length];
    const complete = (call, id) => {
      // A shutdown ends streams with `Unavailable`, on either transport.
      const method = ending === "SIGTERM" ? "Say" : call.method;
      return { ...call, id, method, messages: call.messages.slice(0, method === "Say" || method === "Repeat" ? 1 : 3) };
    };
    return { ...made, name: `seed ${seed}, round ${i}`, ending, calls: made.calls.map(complete) };
  });
}

async function send(t, round, peer, transport) {
  const env = {
    HTTP2_TRANSPORT: transport,
    HTTP2_MAX_BUFFERED_BYTES: String(round.budgetBytes),
    GRPC_SERVER_MAX_CONNECTION_AGE_IN_SECONDS: round.ending === "retirement" ? "0.3" : "-1",
    GRPC_SERVER_MAX_CONNECTION_AGE_GRACE_IN_SECONDS: "60",
    SHUTDOWN_DURATION_IN_SECONDS: "60",
    SIGTERM_AFTER: round.ending === "SIGTERM" ? String(round.calls.filter(isValid).length) : "0",
  };
  const server = runNode(t, program("test/protocols/differential/server.ts"), { env });
  const outcomes = await peer(t, (await server.ready).target, round);
  server.child.kill("SIGKILL");
  return outcomes;
}

const isValid = (call) => call.cancelAfterMs === null;

/** `peer` gives an outcome for each call: "OK" and a digest of the answer, "refused", or anything else for a failure. */
export async function compare(t, round, peer) {
  const [nodes, ours] = await Promise.all(["node", "cortado"].map((transport) => send(t, round, peer, transport)));
  const completed = round.calls.filter((call) => isValid(call) && nodes[call.id].startsWith("OK"));
  const served = completed.filter(({ id }) => ours[id] !== "refused");
  for (const call of served) assert.equal(ours[call.id], nodes[call.id], `${round.name}: ${JSON.stringify(call)}`);
  assert.ok(served.length >= round.calls.filter(isValid).length / 2, `too few calls completed: ${nodes}\n${ours}`);
}

/** Names the calls that the server counts. */
export const headersOf = (call) => (isValid(call) ? { "x-call": String(call.id) } : {});
export const payloadOf = (call, { bytes }) => Buffer.alloc(bytes, `${call.id}.${bytes};`);
