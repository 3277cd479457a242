import { setTimeout as sleep } from "node:timers/promises";
import type { Redis } from "ioredis";
import { nodeClient } from "./clients.js";
import { RedisSetupError, type Route } from "./route.js";
import type { Address } from "./url.js";

/** After a failover, the old primary accepts writes, and loses them, until Sentinel demotes it. */
const pollEveryMs = 250;

/** Finds the primary for a connection, and drops the connection once Sentinel names another. */
export function sentinelLocator(name: string, sentinels: readonly Address[], route: Route): Route["locate"] {
  let preferred = 0;

  return async (connection) => {
    const { signal } = connection;
    let client: Redis | undefined;
    signal.addEventListener("abort", () => client?.disconnect());

    async function askOne(address: Address): Promise<Address> {
      if (!client) {
        let failure: Error | undefined;
        client = nodeClient(route, "commands", { ...address, retryStrategy: null }).on("error", (error) => {
          failure ??= error;
        });
        await client.connect().catch((error) => Promise.reject(failure ?? error));
      }
      const reply = (await client.call("sentinel", "get-master-addr-by-name", name)) as [string, string] | null;
      if (reply) return { host: reply[0], port: Number(reply[1]) };
      throw new RedisSetupError(`no primary is named "${name}"; check REDIS_SENTINEL_NAME`);
    }

    async function ask(): Promise<Address> {
      const errors: Error[] = [];
      for (const first = preferred; errors.length < sentinels.length; ) {
        signal.throwIfAborted();
        const index = (first + errors.length) % sentinels.length;
        try {
          const primary = await askOne(sentinels[index] as Address);
          preferred = index;
          return primary;
        } catch (error) {
          errors.push(error as Error);
          client?.disconnect();
          client = undefined;
        }
      }
      const error = errors.find((error) => error instanceof RedisSetupError);
      if (error) throw new RedisSetupError(`Sentinel: ${error.message}`);
      throw new Error(`no Sentinel answered: ${errors[0]?.message}`);
    }

    async function follow(primary: Address): Promise<void> {
      for (;;) {
        await sleep(pollEveryMs, undefined, { signal });
        // The primary can serve while no Sentinel does.
        const { host, port } = await ask().catch(() => primary);
        if (host !== primary.host || port !== primary.port)
          throw new Error(`Sentinel named a new primary, ${host}:${port}`);
      }
    }

    const primary = await ask();
    follow(primary).catch((reason) => connection.abort(reason));
    return primary;
  };
}
