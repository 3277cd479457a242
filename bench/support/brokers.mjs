// Real event brokers on loopback, for the tests, the soak and the benchmark. Kafka is franz-go's kfake.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { redisServers } from "./redis.mjs";

/** The program that each broker needs. */
export const brokerPrograms = { redis: "redis-server", nats: "nats-server", kafka: "kfake" };

/**
 * Starts a broker whose data outlives `stop()` and `start()`. `onEnd` is given each function that cleans up, and `flags` go
 * to NATS or kfake.
 */
export async function startBroker(kind, program, onEnd, flags = []) {
  if (kind === "redis") {
    const server = await redisServers(program, onEnd).node(() => ["appendonly yes"]);
    return Object.assign(server, { stop: server.kill });
  }
  const folder = mkdtempSync(join(tmpdir(), `cortado-${kind}-`));
  const argsAt = (port) =>
    kind === "nats"
      ? ["--addr", "127.0.0.1", "--port", port, "--jetstream", "--store_dir", folder]
      : ["-ports", `${port},${port + 1}`, "-data", folder];
  const server = {
    async start() {
      const child = spawn(program, [...argsAt(server.port), ...flags], { stdio: ["ignore", "ignore", "pipe"] });
      server.process = child;
      let said = "";
      await new Promise((resolve, reject) => {
        child.stderr.on("data", (text) => {
          said = (said + text).slice(-2000);
          if (/Server is ready/.test(said)) resolve();
        });
        child.on("close", () => reject(new Error(`${program} did not start:\n${said}`)));
      });
    },
    /** kfake saves its groups only as it closes. */
    async stop() {
      if (server.process.kill(kind === "kafka" ? "SIGTERM" : "SIGKILL")) await once(server.process, "exit");
    },
  };
  onEnd(() => {
    server.process?.kill("SIGKILL");
    rmSync(folder, { recursive: true, force: true, maxRetries: 3 });
  });
  for (let attempt = 1; ; attempt++) {
    server.port = 10_000 + Math.floor(Math.random() * 20_000);
    server.url = `${kind}://127.0.0.1:${server.port}`;
    try {
      await server.start();
      return server;
    } catch (error) {
      if (attempt === 5 || !/already in use/.test(error.message)) throw error;
    }
  }
}
