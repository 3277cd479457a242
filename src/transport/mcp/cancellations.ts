import type { PluginHost } from "../../core/plugin/host.js";
import { roomBusKey } from "../../core/stores/keys.js";
import { type Exchange, headerOf } from "../server/exchange.js";

/**
 * Before revision 2026-07-28, a client cancels a call by its request ID in a second request. IDs repeat between
 * clients, so each client gets a random session ID. It is stateless: every replica accepts any.
 */
export class Cancellations {
  readonly #running = new Map<string, () => void>();
  #broadcast: ((key: string) => void) | undefined;

  /** Gives the function to call once the call has ended. */
  track(exchange: Exchange, requestId: unknown, cancel: () => void): (() => void) | undefined {
    const key = keyOf(exchange, requestId);
    if (!key || this.#running.has(key)) return undefined;
    this.#running.set(key, cancel);
    return () => this.#running.delete(key);
  }

  cancel(exchange: Exchange, requestId: unknown): void {
    const key = keyOf(exchange, requestId);
    if (key) (this.#running.get(key) ?? this.#broadcast)?.(key);
  }

  /** The second request may reach another replica, so an app that has a Redis passes it on. */
  share(host: PluginHost): void {
    const bus = host.get(roomBusKey)?.("mcp:");
    if (!bus) return;
    // The Redis connection logs outages itself, and subscribes again after one.
    const failed = (err: unknown): void => host.log.debug({ err }, "MCP cancellations cannot reach other replicas");
    const receive = (packet: Uint8Array): void => this.#running.get(Buffer.from(packet).toString())?.();
    this.#broadcast = (key) => void bus.publish("cancel", Buffer.from(key)).catch(failed);
    host.manage({
      name: "mcp",
      start: () => void bus.subscribe("cancel", receive).catch(failed),
      stop: () => bus.unsubscribe("cancel"),
    });
  }
}

function keyOf(exchange: Exchange, requestId: unknown): string | undefined {
  const session = headerOf(exchange, "mcp-session-id");
  const isId = typeof requestId === "string" || typeof requestId === "number";
  const key = session && isId ? JSON.stringify([session, requestId]) : undefined;
  return key && key.length <= 256 ? key : undefined;
}
