import type { ClientSummary } from "../../../core/plugin/inspector.js";
import { type Address, textOf } from "../config/target.js";
import type { ClientConnection } from "../connection/connection.js";
import { backgroundTimer } from "./background.js";
import { Subchannel, type SubchannelHost } from "./subchannel.js";

/** How long to wait for one address before also trying the next (RFC 8305). */
const attemptDelayMs = 250;

/** The subchannels to one address. */
type Pool = readonly Subchannel[];

const isReady = (pool: Pool): boolean => pool.some(({ state }) => state === "ready");

/** Decides which of a target's addresses are connected, and which connection takes each call. */
export class Balancer {
  readonly #host: SubchannelHost;
  #pools = new Map<string, Pool>();
  #ready: ClientConnection[] = [];
  #turn = Math.floor(Math.random() * 2 ** 20);
  #timer: NodeJS.Timeout | undefined;

  constructor(host: SubchannelHost) {
    this.#host = host;
  }

  get hasAddresses(): boolean {
    return this.#pools.size > 0;
  }

  get state(): "ready" | "connecting" | "transient_failure" {
    if (this.#ready.length > 0) return "ready";
    return this.#subchannels().every(({ state }) => state === "failing") ? "transient_failure" : "connecting";
  }

  /** Why it is failing. */
  get problem(): string {
    return [...new Set(this.#subchannels().map(({ problem }) => problem))].slice(0, 3).join("; ");
  }

  get connections(): ClientSummary["connections"] {
    return this.#subchannels().map(({ address, state, connection, problem }) => ({
      address: textOf(address),
      state,
      streams: connection?.streams.size ?? 0,
      problem: state === "failing" ? problem : undefined,
    }));
  }

  /** The connections to an address that has gone are drained. */
  setAddresses(addresses: readonly Address[]): void {
    const { poolSize, shuffleAddresses } = this.#host.config.settings;
    const old = this.#pools;
    this.#pools = new Map();
    for (const address of interleaveFamilies(shuffleAddresses ? shuffled(addresses) : addresses)) {
      const key = textOf(address);
      const make = (): Subchannel => new Subchannel(address, this.#host);
      this.#pools.set(key, old.get(key) ?? Array.from({ length: poolSize }, make));
    }
    for (const [key, pool] of old) if (!this.#pools.has(key)) for (const subchannel of pool) subchannel.stop();
    this.update();
  }

  /** Call it when a subchannel's state has changed. */
  update(): void {
    if (this.#host.config.settings.loadBalancing === "pick_first") this.#pickFirst();
    else for (const subchannel of this.#subchannels()) subchannel.start();
    this.#ready = this.#subchannels().flatMap(({ state, connection }) => (state === "ready" && connection) || []);
  }

  /** Gives nothing if no connection has room. */
  pick(): ClientConnection | undefined {
    const ready = this.#ready;
    const wantsLeast = this.#host.config.settings.loadBalancing === "least_request";
    let best: ClientConnection | undefined;
    let bestTurn = this.#turn;
    for (let turn = this.#turn + 1; turn <= this.#turn + ready.length; turn++) {
      const connection = ready[turn % ready.length] as ClientConnection;
      if (!connection.hasRoom() || (best && best.streams.size <= connection.streams.size)) continue;
      best = connection;
      bestTurn = turn;
      if (!wantsLeast) break;
    }
    if (best) this.#turn = bestTurn % ready.length;
    return best;
  }

  #subchannels(): Subchannel[] {
    return [...this.#pools.values()].flat();
  }

  /** Tries the addresses in order, without waiting long for any, and keeps the first that answers (gRFC A61). */
  #pickFirst(): void {
    const pools = [...this.#pools.values()];
    const chosen = pools.find(isReady);
    const next = pools.find((pool) => pool[0]?.state === "idle");
    const isTrying = pools.flat().some(({ state }) => state === "connecting");
    if (chosen) for (const pool of pools) if (pool !== chosen) for (const subchannel of pool) subchannel.stop();
    if (chosen || !next || !isTrying) {
      clearTimeout(this.#timer);
      this.#timer = undefined;
    }
    if (chosen || !next) return;
    if (!isTrying) this.#try(next);
    else this.#timer ??= backgroundTimer(attemptDelayMs, () => this.#onDelay());
  }

  #onDelay(): void {
    this.#timer = undefined;
    const next = [...this.#pools.values()].find((pool) => pool[0]?.state === "idle");
    if (next) this.#try(next);
  }

  #try(pool: Pool): void {
    for (const subchannel of pool) subchannel.start();
    this.#pickFirst();
  }
}

/** Alternates IPv6 and IPv4 (RFC 8305), so that a broken family delays connecting by only one attempt. */
function interleaveFamilies(addresses: readonly Address[]): Address[] {
  const isIpv6 = (address: Address | undefined): boolean =>
    !!address && "host" in address && address.host.includes(":");
  const first = addresses.filter((address) => isIpv6(address) === isIpv6(addresses[0]));
  const second = addresses.filter((address) => isIpv6(address) !== isIpv6(addresses[0]));
  return addresses.flatMap((_, i) => [first[i] ?? [], second[i] ?? []].flat());
}

function shuffled(addresses: readonly Address[]): Address[] {
  const ranked = addresses.map((address) => ({ address, rank: Math.random() }));
  return ranked.sort((a, b) => a.rank - b.rank).map(({ address }) => address);
}
