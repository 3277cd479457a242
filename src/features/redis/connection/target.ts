import { messageOf } from "cortado/errors";
import {
  checkOptions,
  connectionKeys,
  type RedisClusterOptions,
  type RedisCredentials,
  useCluster,
  useSentinel,
} from "./options.js";
import { RedisSetupError, type Route, type ServerInfo } from "./route.js";
import { tlsOptions } from "./tls.js";
import { type Address, parseRedisUrl, type RedisUrl } from "./url.js";

/** One Redis, as settings describe it, and what all the connections to it share. It opens none. */
export class RedisTarget {
  /** The longest that a `consumer` connection may block on one command. */
  static readonly maxBlockMs: number = 1000;
  /** The options that say how to connect, beside `keyPrefix`, `timeoutMs` and `log`. */
  static readonly optionNames = connectionKeys;

  /** @internal */
  readonly url: RedisUrl;
  /** @internal */
  readonly options: RedisClusterOptions;
  /** Goes before every key. */
  readonly keyPrefix: string;
  /** @internal */
  readonly addresses: readonly Address[];
  /** @internal */
  readonly route: Route;
  /** @internal An address that has only ever led to a replica may be meant for reading. */
  needsPrimary: boolean;
  /** The major version of the last server that gave one. */
  version: number | undefined;
  readonly #text: string;
  readonly #warned = new Set<string>();

  constructor(url: string, options: RedisClusterOptions = {}) {
    this.url = parseRedisUrl(url);
    checkOptions(this.url, options);
    const { hosts, secure, db, query } = this.url;
    this.#text = url;
    this.options = options;
    this.keyPrefix = options.keyPrefix ?? "";
    this.addresses = hosts.map(({ host, port }) => ({ host, port: port ?? (options.sentinel ? 26379 : 6379) }));
    this.needsPrimary = options.sentinel !== undefined;
    this.route = {
      db,
      net: { family: Number(query.family ?? 0), ...(query.path && { path: query.path }) },
      tls: secure ? tlsOptions(options.tls, (message) => this.warn(message)) : undefined,
      names: hosts.map(({ host }) => host),
      timeoutMs: options.timeoutMs ?? 500,
      credentials: () => this.#credentials(),
      checkServer: (server) => this.#checkServer(server),
    };
  }

  /** @internal */
  get sentinelRoute(): Route {
    const { username, password } = this.options.sentinel ?? {};
    const checkServer = (server: ServerInfo): Error | undefined =>
      (modeOf(server) ?? "sentinel") === "sentinel"
        ? undefined
        : new RedisSetupError(
            "the URL names a Redis, not a Sentinel: list the Sentinels, or unset REDIS_SENTINEL_NAME",
          );
    return {
      ...this.route,
      db: 0,
      checkServer,
      credentials: async () => (password ? { username, password } : undefined),
    };
  }

  /** How long a command may take. */
  get timeoutMs(): number {
    return this.route.timeoutMs;
  }

  /** The same Redis with other options. */
  with(changes: RedisClusterOptions): RedisTarget {
    return new RedisTarget(this.#text, { ...this.options, ...changes });
  }

  /** Logs each distinct warning once. */
  warn(message: string): void {
    if (this.#warned.has(message)) return;
    this.#warned.add(message);
    if (this.options.log) this.options.log.warn(message);
    else process.emitWarning(message);
  }

  async #credentials(): Promise<RedisCredentials | undefined> {
    const { username, password } = this.url;
    if (!this.options.credentials) return username || password ? { username, password: password ?? "" } : undefined;
    let given: RedisCredentials;
    try {
      given = await this.options.credentials();
    } catch (error) {
      const message = `the credentials function for Redis failed: ${messageOf(error)}`;
      if (this.#warned.size < 100) this.warn(message);
      throw new Error(message);
    }
    if (typeof given?.password === "string") return { ...given, username: given.username ?? username };
    throw new RedisSetupError("the credentials function for Redis must give { password, username?, expiresAtMs? }");
  }

  #checkServer(server: ServerInfo): Error | undefined {
    const { role, maxmemory_policy: policy = "noeviction" } = server;
    if (modeOf(server) === "sentinel") return new RedisSetupError(`the Redis URL names a Sentinel: ${useSentinel}`);
    if (modeOf(server) === "cluster" && !this.options.cluster) {
      return new RedisSetupError(`the Redis URL names a node of a Cluster: ${useCluster}`);
    }
    if (Object.keys(server).length === 0) {
      this.warn("Redis's user may not run INFO, so its role and eviction policy cannot be checked: allow +info");
    }
    if (server.redis_version) this.version = Number.parseInt(server.redis_version, 10);
    if (policy !== "noeviction") {
      this.warn(
        `Redis's maxmemory-policy is ${policy}, so when it is full it can lose locks and jobs: set it to noeviction`,
      );
    }
    if (this.options.cluster) return undefined;
    if (role === "master") this.needsPrimary = true;
    if (role !== "slave") return undefined;
    if (this.needsPrimary) return new Error("the address leads to a replica, not to the primary");
    this.warn("the Redis URL leads to a replica, which takes no writes");
    return undefined;
  }
}

/** Valkey has its own name for the field. */
function modeOf(server: ServerInfo): string | undefined {
  return server.redis_mode ?? server.server_mode;
}
