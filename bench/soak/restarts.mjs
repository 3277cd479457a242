import { Agent } from "node:http";
import { setTimeout as sleep } from "node:timers/promises";
import { Soak } from "../gen/soak_pb.js";
import { httpCall, openSession } from "../support/clients.mjs";
import { whole } from "../support/format.mjs";
import { startServer } from "../support/server.mjs";
import { startNginx } from "./nginx.mjs";
import { comesTrue, echoOverGrpc, echoOverHttp, finding, keepCalling, replica } from "./support.mjs";

const isReady = async ({ http }) => (await httpCall(http, "/readycheck").catch(() => ({}))).status === 200;

/** With `watched`, a replica is out of rotation while its readiness fails, as under an orchestrator. */
async function roll(options, watched) {
  const count = Math.ceil(20 * options.scale);
  const replicas = [await startServer(replica, options), await startServer(replica, options)];
  const nginx = await startNginx(replicas.map(({ ports }) => ports));
  const [session, agent] = [openSession(nginx.ports.grpc), new Agent({ keepAlive: true })];
  const loads = {
    grpc_pass: keepCalling(() => echoOverGrpc(session, Soak.method.sleep)),
    proxy_pass: keepCalling(() => echoOverHttp(nginx.ports.http, agent, "/v1/sleep")),
  };

  let clean = 0;
  for (let i = 0; i < count; i++) {
    await sleep(500);
    const { ports, stop } = replicas[i % 2];
    const stopping = stop("SIGTERM");
    if (watched && (await comesTrue(async () => !(await isReady(ports))))) nginx.takeOut(i % 2);
    const exitCode = await stopping;
    replicas[i % 2] = await startServer(replica, { ...options, ports });
    if ((await comesTrue(() => isReady(ports))) && exitCode === 0) clean++;
    nginx.putBack(i % 2);
  }

  const title = `${count} restarts, ${watched ? "readiness watched" : "nginx not told"}`;
  const findings = [finding(title, `${clean} ended with code 0 and came back`, "all", clean === count)];
  for (const [name, finish] of Object.entries(loads)) {
    const { calls, failures } = await finish();
    findings.push(
      finding(
        `${whole(calls)} calls through \`${name}\``,
        `${failures.length} failed`,
        "none",
        calls > 0 && failures.length === 0,
      ),
    );
    if (failures.length > 0) console.error([...new Set(failures), ...nginx.errors().slice(0, 5)].join("\n"));
  }
  session.destroy();
  agent.destroy();
  nginx.stop();
  for (const { stop } of replicas) await stop();
  return findings;
}

export const restarts = async (options) => [...(await roll(options, true)), ...(await roll(options, false))];
