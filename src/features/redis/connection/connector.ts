import { Socket } from "node:net";
import { AbstractConnector, type RedisOptions } from "ioredis";
import { batchWrites } from "./batch-writes.js";
import { dial } from "./dial.js";
import type { RedisSocket, Route, ServerInfo } from "./route.js";
import type { Address } from "./url.js";

/** For ioredis's option `Connector`, which a Cluster's nodes and every duplicate of a client inherit. */
export function connectorFor(route: Route): NonNullable<RedisOptions["Connector"]> {
  return class extends AbstractConnector {
    readonly #options: Address;
    #opening: AbortController | undefined;

    constructor(options: unknown) {
      super(Math.min(route.timeoutMs, 250));
      this.#options = options as Address;
    }

    async connect(): Promise<Socket> {
      const connection = new AbortController();
      this.#opening = connection;
      try {
        const { host, port } = (await route.locate?.(connection)) ?? this.#options;
        this.stream = batchWrites(await dial(route, { host, port }, connection));
      } catch (error) {
        this.firstError = error as Error;
        if (this.#opening === connection) route.failed?.(this.firstError);
        connection.abort(error);
        // ioredis gives up for good on a rejection, and tries again after a socket that is dead.
        this.stream = new Socket().destroy();
      }
      this.#opening = undefined;
      return this.stream;
    }

    override check(server: ServerInfo): boolean {
      const socket: RedisSocket = this.stream;
      socket.serverInfo = server;
      const error = route.checkServer?.(server);
      if (error) socket.destroy(error);
      return !error;
    }

    override disconnect(): void {
      const opening = this.#opening;
      this.#opening = undefined;
      if (opening) opening.abort(new Error("Connection is closed."));
      else if (!this.stream?.destroyed) super.disconnect();
    }
  };
}
