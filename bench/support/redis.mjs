// Real Redis servers on loopback, for the tests, the soak and the benchmark.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { connect, createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { Redis } from "ioredis";

const host = "127.0.0.1";

/** Polls until `check` gives something truthy. A rejection counts as not yet. */
export async function until(check, limitMs = 30_000) {
  for (const endMs = Date.now() + limitMs; Date.now() < endMs; await sleep(20)) {
    const result = await (async () => check())().catch(() => false);
    if (result) return result;
  }
  throw new Error(`still false after ${limitMs} ms: ${check}`);
}

/** Starts servers of one `program`. `onEnd` is given each function that cleans up. */
export function redisServers(program, onEnd) {
  /** `config` gives the lines of its configuration, from its port. `call` runs a command on it. */
  async function node(config = () => [], flags = []) {
    const folder = mkdtempSync(join(tmpdir(), "cortado-redis-"));
    const file = join(folder, "redis.conf");
    const server = {
      async start(...more) {
        const child = spawn(program, [file, ...flags, ...more], { cwd: folder, stdio: ["ignore", "pipe", "inherit"] });
        server.process = child;
        let said = "";
        await new Promise((resolve, reject) => {
          child.stdout.on("data", (text) => {
            said = (said + text).slice(-2000);
            if (/Ready to accept|\+monitor/.test(said)) resolve();
          });
          child.on("close", () => reject(new Error(`${program} did not start:\n${said}`)));
        });
      },
      async kill() {
        const child = server.process;
        if (child.exitCode === null && child.signalCode === null && child.kill("SIGKILL")) await once(child, "exit");
      },
      async call(...command) {
        const client = new Redis({ host, port: server.port, retryStrategy: null, enableReadyCheck: false });
        return client
          .on("error", () => {})
          .call(...command)
          .finally(() => client.disconnect());
      },
      // Sentinel disconnects the clients of a server as it promotes it, so ask twice.
      isPrimary: async () => (await server.call("role").catch(() => server.call("role")))[0] === "master",
      isSynced: async () => (await server.call("role"))[3] === "connected",
    };
    onEnd(() => {
      server.process?.kill("SIGKILL");
      rmSync(folder, { recursive: true, force: true, maxRetries: 3 });
    });
    for (let attempt = 1; ; attempt++) {
      // Below the ports that the system hands out, as is a Cluster's second port, which is 10,000 higher.
      server.port = 10_000 + Math.floor(Math.random() * 10_000);
      server.url = `redis://${host}:${server.port}`;
      const plain = flags.length > 0 ? [] : ['save ""', "repl-diskless-sync-delay 0"];
      writeFileSync(file, [`port ${server.port}`, `bind ${host}`, ...plain, ...config(server.port)].join("\n"));
      try {
        await server.start();
        return server;
      } catch (error) {
        if (attempt === 5 || !/already in use/.test(error.message)) throw error;
      }
    }
  }

  const times = (count, make) => Promise.all(Array.from({ length: count }, make));
  const urlOf = (servers) => `redis://${servers.map(({ port }) => `${host}:${port}`).join(",")}`;

  /** A primary, and then its replicas. */
  async function replicated(replicas) {
    const primary = await node();
    const others = await times(replicas, () => node(() => [`replicaof ${host} ${primary.port}`]));
    await Promise.all(others.map((replica) => until(replica.isSynced)));
    return [primary, ...others];
  }

  /** The primary's name is `main`. */
  async function sentinel({ replicas, sentinels: count, downAfterMs }) {
    const nodes = await replicated(replicas);
    const config = () => [
      `sentinel monitor main ${host} ${nodes[0].port} ${Math.ceil((count + 1) / 2)}`,
      `sentinel down-after-milliseconds main ${downAfterMs}`,
      "sentinel failover-timeout main 3000",
    ];
    const sentinels = await times(count, () => node(config, ["--sentinel"]));
    const knowsAll = new RegExp(`status=ok.*slaves=${replicas},sentinels=${count}`);
    await Promise.all(sentinels.map((one) => until(async () => knowsAll.test(await one.call("info", "sentinel")))));
    return { nodes, sentinels, url: urlOf(sentinels) };
  }

  /** Three shards, with this many `replicas` each. */
  async function cluster({ replicas, downAfterMs = 15_000 }) {
    const config = () => [
      "cluster-enabled yes",
      `cluster-node-timeout ${downAfterMs}`,
      "cluster-replica-validity-factor 0",
      "cluster-allow-replica-migration no",
    ];
    const nodes = await times(3 + 3 * replicas, () => node(config));
    for (const [i, server] of nodes.entries()) {
      server.id = await server.call("cluster", "myid");
      const slots = Array.from({ length: 16_384 }, (_, slot) => slot).filter((slot) => Math.floor(slot / 5462) === i);
      if (i < 3) await server.call("cluster", "addslots", ...slots);
      await server.call("cluster", "set-config-epoch", i + 1);
      for (const other of nodes.slice(0, i)) await server.call("cluster", "meet", host, other.port);
    }
    for (const [i, replica] of nodes.slice(3).entries())
      await until(() => replica.call("cluster", "replicate", nodes[i % 3].id));
    await Promise.all(nodes.slice(3).map((replica) => until(replica.isSynced)));
    await Promise.all(
      nodes.map((one) => until(async () => /cluster_state:ok/.test(await one.call("cluster", "info")))),
    );

    async function ownerOf(key) {
      const slot = await nodes[0].call("cluster", "keyslot", key);
      const range = (await nodes[0].call("cluster", "slots")).find(([from, to]) => from <= slot && slot <= to);
      return { slot, owner: nodes.find(({ port }) => port === range[2][1]) };
    }

    /** Moves the slot of `key` to another shard, as `redis-cli --cluster reshard` does. */
    async function moveSlotOf(key) {
      const { slot, owner: from } = await ownerOf(key);
      const primaries = (await Promise.all(nodes.map(async (one) => (await one.isPrimary()) && one))).filter(Boolean);
      const to = primaries.find((one) => one !== from);
      await to.call("cluster", "setslot", slot, "importing", from.id);
      await from.call("cluster", "setslot", slot, "migrating", to.id);
      for (;;) {
        const keys = await from.call("cluster", "getkeysinslot", slot, 500);
        if (keys.length === 0) break;
        await from.call("migrate", host, to.port, "", 0, 10_000, "keys", ...keys);
      }
      for (const one of new Set([to, from, ...primaries])) await one.call("cluster", "setslot", slot, "node", to.id);
    }
    return { nodes, ownerOf, moveSlotOf, url: urlOf(nodes.slice(0, 3)) };
  }

  /** A way to a server that can be cut, go silent or lead elsewhere, as a load balancer's address can. */
  async function proxy(port) {
    const sockets = new Set();
    const link = {
      /** Where new connections go. */
      port,
      isCut: false,
      cut() {
        link.isCut = true;
        for (const socket of sockets) socket.destroy();
      },
      mend() {
        link.isCut = false;
      },
      /** The connections that are open stay so, and carry no answers; with `requests`, nothing at all. */
      silence({ requests = true } = {}) {
        for (const socket of sockets) if (requests || socket.isUpstream) socket.unpipe().resume();
      },
    };
    const server = createServer({ noDelay: true }, (client) => {
      if (link.isCut) return client.destroy();
      const upstream = Object.assign(connect({ port: link.port, host, noDelay: true }), { isUpstream: true });
      for (const [from, to] of [
        [client, upstream],
        [upstream, client],
      ]) {
        sockets.add(from);
        from.on("error", () => {}).on("close", () => sockets.delete(from) && to.destroy());
        from.pipe(to);
      }
    });
    await once(server.listen(0, host), "listening");
    link.url = `redis://${host}:${server.address().port}`;
    onEnd(() => {
      link.cut();
      server.close();
    });
    return link;
  }

  return { node, replicated, sentinel, cluster, proxy };
}
