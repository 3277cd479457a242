// What the scenarios of bad clients share: a server under a memory cap, with an ordinary client beside them.
import { Agent } from "node:http";
import { setTimeout as sleep } from "node:timers/promises";
import { openSession } from "../support/clients.mjs";
import { figure, megabytes, whole } from "../support/format.mjs";
import { need } from "../support/runtime.mjs";
import { echoOverGrpc, echoOverHttp, finding, withServer } from "./support.mjs";

const capBytes = 512e6;
/** Past either limit the process ends. The first counts buffers and native memory too. */
const capped = { launcher: ["prlimit", `--data=${capBytes}`], nodeFlags: ["--max-old-space-size=128"] };

function ordinaryClient({ ports }) {
  const [session, agent] = [openSession(ports.grpc), new Agent({ keepAlive: true })];
  const tally = { calls: 0, failed: 0, slowestMs: 0 };
  let running = true;
  async function loop() {
    for (; running; tally.calls++) {
      const startMs = performance.now();
      const call = tally.calls % 2 ? echoOverGrpc(session) : echoOverHttp(ports.http, agent);
      await call.catch(() => tally.failed++);
      tally.slowestMs = Math.max(tally.slowestMs, performance.now() - startMs);
      await sleep(10);
    }
  }
  const looping = loop();
  return async function finish() {
    running = false;
    await looping;
    session.destroy();
    agent.destroy();
    const found = `${tally.failed} of ${whole(tally.calls)} calls failed; the slowest took ${whole(tally.slowestMs)} ms`;
    return finding("The ordinary client", found, "none, and 1 s", tally.failed === 0 && tally.slowestMs <= 1000);
  };
}

/** Runs `attack`, which gives findings, and adds those of the ordinary client and of memory. */
export function guarded(options, attack) {
  need("prlimit", "util-linux");
  return withServer({ ...options, ...capped }, async (server) => {
    const finish = ordinaryClient(server);
    const findings = await attack(server).catch((error) => [
      finding("The bad clients", error.message, "no error", false),
    ]);
    findings.push(await finish());
    const peak = server.peakResidentBytes();
    return [...findings, finding("Peak resident memory", megabytes(peak), megabytes(capBytes), peak < capBytes)];
  });
}

/** Runs `clients` of one kind at once. Each must resolve, within `limitSeconds`, to an answer that matches `expected`. */
export async function refusal({ what, clients, expected, limitSeconds = 2, send }, server) {
  const startMs = performance.now();
  const late = sleep(limitSeconds * 1000, "no answer", { ref: false });
  const attempt = () => Promise.race([send(server).catch((error) => error.code ?? error.message), late]);
  const answers = [...new Set(await Promise.all(Array.from({ length: clients }, attempt)))].map(String);
  const found = `${answers.join(" or ")} in ${figure((performance.now() - startMs) / 1000)} s`;
  return finding(
    `${what} (${clients})`,
    found,
    `refused in ${limitSeconds} s`,
    answers.every((one) => expected.test(one)),
  );
}

/** Runs `use` on an HTTP/2 connection of its own. */
export async function onSession(port, use) {
  const session = openSession(port);
  try {
    return await use(session);
  } finally {
    session.destroy();
  }
}

/** What a raw HTTP/1.1 connection was told before it closed. */
export function answerBeforeClose(socket) {
  let heard = "";
  socket.on("data", (chunk) => {
    heard += chunk;
  });
  return new Promise((resolve) => socket.on("close", () => resolve(heard ? `HTTP ${heard.slice(9, 12)}` : "closed")));
}

export const describeStatus = ({ status }) => (status === undefined ? "reset" : `gRPC ${status}`);
