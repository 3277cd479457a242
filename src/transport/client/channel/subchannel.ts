import { performance } from "node:perf_hooks";
import { messageOf } from "../../../core/errors/inspect.js";
import type { Logger } from "../../../core/log/logger.js";
import { backoffMs } from "../../../core/time/backoff.js";
import { PeerTimer } from "../../net/peer-timer.js";
import type { ChannelConfig } from "../config/config.js";
import { type Address, textOf } from "../config/target.js";
import { ClientConnection } from "../connection/connection.js";
import { dial } from "../connection/dial.js";
import { backgroundTimer, inBackground } from "./background.js";
import { type HealthListener, HealthWatch } from "./health-watch.js";

export interface SubchannelHost {
  readonly config: ChannelConfig;
  readonly log: Logger;
  onStateChange(): void;
  onDisconnect(): void;
  onRoom(): void;
}

/** Keeps one connection to one address, from `start` to `stop`, and makes a new one whenever that ends. */
export class Subchannel implements HealthListener {
  readonly address: Address;
  /** `failing` persists during reconnection attempts, like gRPC's sticky TRANSIENT_FAILURE, so that calls fail fast. */
  state: "idle" | "connecting" | "ready" | "failing" = "idle";
  /** Why it is failing. */
  problem = "";
  connection: ClientConnection | undefined;
  readonly #host: SubchannelHost;
  /** Aborts the attempt that is under way. */
  #attempt: AbortController | undefined;
  #timer: NodeJS.Timeout | undefined;
  #health: HealthWatch | undefined;
  #failures = 0;
  #attemptedAtMs = Number.NEGATIVE_INFINITY;

  constructor(address: Address, host: SubchannelHost) {
    this.address = address;
    this.#host = host;
  }

  start(): void {
    if (this.state !== "idle") return;
    this.state = "connecting";
    this.#connectAfterBackoff();
  }

  /** The calls that are on its connection go on. */
  stop(): void {
    const { connection } = this;
    this.state = "idle";
    clearTimeout(this.#timer);
    this.#attempt?.abort();
    this.#forget();
    connection?.drain("the client no longer uses this connection");
  }

  onHealth(problem: string | undefined): void {
    if (!this.#health) return;
    if (problem) this.problem = `${textOf(this.address)} is not serving: ${problem}`;
    this.#setState(problem ? "failing" : "ready");
  }

  onHealthUnimplemented(): void {
    this.#host.log.warn({ address: textOf(this.address) }, "the server has no health service, so it counts as healthy");
    this.onHealth(undefined);
  }

  /** As gRPC's back-off has it, the wait counts from the start of the last attempt. */
  #connectAfterBackoff(): void {
    const waitMs = backoffMs(Math.max(1, this.#failures), this.#host.config.settings);
    const delayMs = this.#attemptedAtMs + waitMs - performance.now();
    if (delayMs > 0) this.#timer = backgroundTimer(delayMs, () => void this.#connect());
    else inBackground(() => void this.#connect());
  }

  async #connect(): Promise<void> {
    const host = this.#host;
    const { connectTimeoutMs } = host.config.settings;
    const attempt = new AbortController();
    const timer = new PeerTimer(connectTimeoutMs, () => this.#onGone(attempt, `no answer in ${connectTimeoutMs} ms`));
    attempt.signal.addEventListener("abort", () => timer.cancel());
    this.#attempt = attempt;
    this.#attemptedAtMs = performance.now();
    try {
      const { socket, peer } = await dial(this.address, host.config.dial, attempt.signal, host.log);
      if (attempt.signal.aborted) return void socket.destroy();
      const { keepalive } = host.config.connection;
      const connection: ClientConnection = new ClientConnection(socket, peer, host.config.connection, {
        // A GOAWAY that comes with the SETTINGS fails the attempt, or calls would wait through endless new ones.
        onReady: () =>
          queueMicrotask(() => {
            timer.cancel();
            if (this.#attempt === attempt) this.#onReady();
          }),
        onGone: (reason) => this.connection === connection && this.#onGone(this.#attempt, reason),
        onRoom: () => host.onRoom(),
        onTooManyPings: () => this.#slowPings(keepalive.timeMs),
      });
      this.connection = connection;
    } catch (error) {
      this.#onGone(attempt, messageOf(error));
    }
  }

  #onReady(): void {
    const { settings } = this.#host.config;
    this.#attempt = undefined;
    this.#failures = 0;
    if (settings.healthService === undefined) this.#setState("ready");
    else this.#health = new HealthWatch(this.connection as ClientConnection, settings.healthService, settings, this);
  }

  /** `attempt` is the one that has failed, or nothing if a connection that was ready has ended. */
  #onGone(attempt: AbortController | undefined, reason: string): void {
    if (attempt !== this.#attempt) return;
    this.#forget();
    if (attempt) {
      attempt.abort();
      this.#failures++;
      this.problem = `could not connect to ${textOf(this.address)}: ${reason}`;
    }
    this.#host.log.debug({ address: textOf(this.address), reason }, "a client's connection has ended");
    this.state = attempt ? "failing" : "connecting";
    this.#connectAfterBackoff();
    this.#host.onDisconnect();
    this.#host.onStateChange();
  }

  #forget(): void {
    const health = this.#health;
    this.#attempt = this.connection = this.#health = undefined;
    health?.stop();
  }

  /** Doubles the keepalive interval (gRFC A8), once even if several connections get `too_many_pings` together. */
  #slowPings(usedMs: number): void {
    const { config, log } = this.#host;
    const { keepalive } = config.connection;
    if (keepalive.timeMs > usedMs) return;
    config.connection = { ...config.connection, keepalive: { ...keepalive, timeMs: usedMs * 2 } };
    log.warn({ intervalMs: usedMs * 2 }, "the server said too_many_pings, so the keepalive interval is doubled");
  }

  #setState(state: "ready" | "failing"): void {
    if (state === this.state) return;
    this.state = state;
    this.#host.onStateChange();
  }
}
