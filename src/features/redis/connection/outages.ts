import type { EventEmitter } from "node:events";
import type { Logger } from "cortado/log";
import type { Redis } from "ioredis";
import { RedisSetupError } from "./route.js";

/** Records why a client is down, and logs each outage once, however many attempts it takes. */
export class Outages {
  #reason: Error | undefined;

  /** The configuration error that keeps the client down, if there is one. */
  get fault(): Error | undefined {
    return this.#reason instanceof RedisSetupError ? this.#reason : undefined;
  }

  readonly note = (error: Error): void => {
    // A Cluster only says that all of its nodes failed.
    if (!this.fault)
      this.#reason = (error as { lastNodeError?: Error }).lastNodeError ? (this.#reason ?? error) : error;
  };

  watch(client: EventEmitter, log: Logger | undefined): void {
    let logged: "outage" | "fault" | undefined;
    client.on("error", this.note);
    client.on("reconnecting", () => {
      const reason = this.#reason?.message ?? "the connection closed";
      if (this.fault && logged !== "fault") log?.error({ reason }, "Redis cannot be used as it is set up");
      else if (!logged) log?.warn({ reason }, "Redis is unreachable; retrying");
      logged = this.fault ? "fault" : "outage";
    });
    client.on("ready", () => {
      if (logged) log?.info("Redis is reachable again");
      logged = undefined;
      this.#reason = undefined;
    });

    const nodesDown = new Set<string>();
    client.on("+node", (redis: Redis) => {
      const node = `${redis.options.host}:${redis.options.port}`;
      redis.on("ready", () => nodesDown.delete(node) && log?.info({ node }, "a Redis node is reachable again"));
      redis.on("error", ({ message: reason }) => {
        if (!nodesDown.has(node)) log?.warn({ node, reason }, "a Redis node is unreachable");
        nodesDown.add(node);
      });
    });
  }
}
