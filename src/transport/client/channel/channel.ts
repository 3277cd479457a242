import type { Logger } from "../../../core/log/logger.js";
import type { ClientSummary } from "../../../core/plugin/inspector.js";
import type { ChannelConfig } from "../config/config.js";
import type { Address } from "../config/target.js";
import type { ClientConnection } from "../connection/connection.js";
import type { ConnectionState } from "../options.js";
import { backgroundTimer, inBackground } from "./background.js";
import { Balancer } from "./balancer.js";
import { Resolver, type ResolverListener } from "./resolver.js";
import type { SubchannelHost } from "./subchannel.js";

/** A call that needs a connection. */
export interface Waiter {
  readonly waitForReady: boolean;
  onConnection(connection: ClientConnection): void;
  onUnavailable(reason: string): void;
}

/** Finds each call a connection to the target. Calls that must wait for one do so in order. */
export class Channel implements ResolverListener, SubchannelHost {
  readonly config: ChannelConfig;
  state: ConnectionState = "idle";
  readonly #logger: () => Logger;
  readonly #balancer = new Balancer(this);
  readonly #waiting = new Set<Waiter>();
  readonly #watchers = new Set<(state: ConnectionState) => void>();
  #resolver: Resolver | undefined;
  #resolveError: string | undefined;
  #isDispatchDue = false;
  /** Keeps the process alive while there are calls, since no socket does, and finds out when the channel is idle. */
  #timer: NodeJS.Timeout | undefined;
  #users = 0;
  #wasUsed = false;

  constructor(config: ChannelConfig, logger: () => Logger) {
    this.config = config;
    this.#logger = logger;
  }

  get log(): Logger {
    return this.#logger();
  }

  /** Why there is no connection. */
  get problem(): string {
    if (this.state === "shutdown") return "the client is closed";
    return this.#balancer.hasAddresses ? this.#balancer.problem : (this.#resolveError ?? "");
  }

  get connections(): ClientSummary["connections"] {
    return this.#balancer.connections;
  }

  /** Connects if the channel is idle, and keeps it from becoming so until `release`. */
  retain(): void {
    this.#wasUsed = true;
    if (this.state === "idle") this.#exitIdle();
    if (this.#users++ === 0) this.#timer?.ref();
  }

  release(): void {
    if (--this.#users === 0) this.#timer?.unref();
  }

  /** Gives the waiter a connection or a failure, now or later, unless it is cancelled first. */
  request(waiter: Waiter): void {
    const connection = this.#waiting.size === 0 ? this.#balancer.pick() : undefined;
    if (connection) waiter.onConnection(connection);
    else if (this.#mustFail(waiter)) waiter.onUnavailable(this.problem);
    else this.#waiting.add(waiter);
  }

  cancel(waiter: Waiter): void {
    this.#waiting.delete(waiter);
  }

  /** Returns the way to stop watching. */
  watch(watcher: (state: ConnectionState) => void): () => void {
    this.#watchers.add(watcher);
    return () => void this.#watchers.delete(watcher);
  }

  close(): void {
    this.#disconnect("shutdown");
    this.#watchers.clear();
  }

  onAddresses(addresses: readonly Address[]): void {
    this.#resolveError = undefined;
    this.#balancer.setAddresses(addresses);
    this.onStateChange();
  }

  /** The last good addresses go on serving. */
  onResolveError(reason: string): void {
    const isFirstError = this.#resolveError === undefined;
    this.#resolveError = reason;
    if (!this.#balancer.hasAddresses) this.#setState("transient_failure");
    else if (isFirstError) this.log.warn({ reason }, "a name cannot be looked up, so its last addresses are used");
  }

  onStateChange(): void {
    this.#balancer.update();
    this.#setState(this.#balancer.state);
  }

  onDisconnect(): void {
    this.#resolver?.resolveSoon();
  }

  /** It waits for a microtask, since a connection may be in the middle of a frame or of ending a stream. */
  onRoom(): void {
    if (this.#isDispatchDue || this.#waiting.size === 0) return;
    this.#isDispatchDue = true;
    queueMicrotask(() => this.#dispatch());
  }

  #dispatch(): void {
    this.#isDispatchDue = false;
    for (const waiter of this.#waiting) {
      const connection = this.#balancer.pick();
      if (!connection && this.state === "ready") return;
      if (!connection && !this.#mustFail(waiter)) continue;
      this.#waiting.delete(waiter);
      if (connection) waiter.onConnection(connection);
      else waiter.onUnavailable(this.problem);
    }
  }

  #mustFail({ waitForReady }: Waiter): boolean {
    return this.state === "shutdown" || (this.state === "transient_failure" && !waitForReady);
  }

  #exitIdle(): void {
    const resolver = new Resolver(this.config, this);
    this.#resolver = resolver;
    this.#timer = backgroundTimer(Math.max(1000, this.config.settings.idleTimeoutMs), () => this.#checkIdle());
    this.#setState("connecting");
    // A watcher may have closed the client.
    if (this.state === "connecting") inBackground(() => resolver.start());
  }

  #checkIdle(): void {
    if (this.#wasUsed || this.#users > 0) this.#timer?.refresh();
    else this.#disconnect("idle");
    this.#wasUsed = this.#users > 0;
  }

  #disconnect(state: "idle" | "shutdown"): void {
    clearTimeout(this.#timer);
    this.#resolver?.stop();
    this.#resolver = this.#resolveError = this.#timer = undefined;
    this.#balancer.setAddresses([]);
    this.#setState(state);
  }

  #setState(state: ConnectionState): void {
    const isChange = state !== this.state;
    this.state = state;
    this.onRoom();
    if (!isChange) return;
    for (const watcher of [...this.#watchers]) {
      try {
        watcher(state);
      } catch (err) {
        this.log.error({ err }, "a watcher of a client's connection failed");
      }
    }
  }
}
