import type { HealthCheck } from "../../core/plugin/host.js";
import { checkFunction } from "../../core/settings/check-option.js";
import { contextOf } from "./client.js";
import type { ConnectionState } from "./options.js";

/** The state of a client's connections together. Reading it does not make the client connect. */
export function connectionState(client: AsyncDisposable): ConnectionState {
  return contextOf(client, "connectionState()").channel.state;
}

/** Calls `watcher` with each new state of a client's connections, and returns the function that ends the watch. */
export function watchConnectionState(client: AsyncDisposable, watcher: (state: ConnectionState) => void): () => void {
  checkFunction("the watcher", watcher);
  return contextOf(client, "watchConnectionState()").channel.watch((state) => watcher(state));
}

/**
 * A health check that makes the client connect, and passes if it has a connection that takes calls.
 *
 * @example
 * app.healthCheck("orders", connectionCheck(orders));
 */
export function connectionCheck(client: AsyncDisposable): HealthCheck {
  const { channel } = contextOf(client, "connectionCheck()");
  return async (signal?: AbortSignal) => {
    channel.retain();
    if (channel.state === "connecting" && !signal?.aborted) {
      await new Promise<void>((resolve) => {
        const stop = (): void => {
          unwatch();
          signal?.removeEventListener("abort", stop);
          resolve();
        };
        const unwatch = channel.watch(stop);
        signal?.addEventListener("abort", stop);
      });
    }
    channel.release();
    if (channel.state === "connecting") throw new Error("the client is still connecting");
    if (channel.state !== "ready") throw new Error(channel.problem);
  };
}
