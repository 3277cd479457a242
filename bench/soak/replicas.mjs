import { setTimeout as sleep } from "node:timers/promises";
import { closeClient, createClient, retry } from "cortado/client";
import { noopLogger } from "cortado/log";
import { Soak } from "../gen/soak_pb.js";
import { whole } from "../support/format.mjs";
import { note } from "../support/messages.mjs";
import { startServer, sumOfMetric } from "../support/server.mjs";
import { comesTrue, finding, keepCalling, replica } from "./support.mjs";

/** `Sleep` is not idempotent, so `retry()` repeats only what no handler can have seen. */
const clients = {
  "retry()": { interceptors: [retry()] },
  "retry(), pick first": { interceptors: [retry()], loadBalancing: "pick_first" },
  "health checks, least requests, no retry()": { healthCheck: true, loadBalancing: "least_request" },
};

/** Three replicas are restarted in turn under Cortado's own client. */
export async function replicas(options) {
  const count = Math.max(3, Math.ceil(30 * options.scale));
  const servers = [];
  for (let i = 0; i < 3; i++) servers.push(await startServer(replica, options));
  const target = `ipv4:${servers.map(({ ports }) => `127.0.0.1:${ports.grpc}`)}`;
  const loads = Object.entries(clients).map(([name, more]) => {
    const client = createClient(Soak, target, { log: noopLogger, ...more });
    return { name, client, finish: keepCalling(() => client.sleep(note, { timeoutMs: 20_000 })) };
  });

  let clean = 0;
  for (let i = 0; i < count; i++) {
    await sleep(500);
    const { ports, stop } = servers[i % 3];
    const exitCode = await stop("SIGTERM");
    servers[i % 3] = await startServer(replica, { ...options, ports });
    const isCalled = async () => (await sumOfMetric(servers[i % 3], /^grpc_server_handled_total.*"Sleep"/)) > 0;
    if ((await comesTrue(isCalled)) && exitCode === 0) clean++;
  }

  const findings = [
    finding(`${count} restarts`, `${clean} ended with code 0 and got calls again`, "all", clean === count),
  ];
  for (const { name, client, finish } of loads) {
    const { calls, failures } = await finish();
    findings.push(
      finding(`${whole(calls)} calls with ${name}`, `${failures.length} failed`, "none", calls > 0 && !failures.length),
    );
    if (failures.length > 0) console.error([...new Set(failures)].join("\n"));
    await closeClient(client);
  }
  for (const { stop } of servers) await stop();
  return findings;
}
