import dns from "node:dns";
import { performance } from "node:perf_hooks";
import { messageOf } from "../../../core/errors/inspect.js";
import { backoffMs } from "../../../core/time/backoff.js";
import type { ChannelConfig } from "../config/config.js";
import type { Address, Target } from "../config/target.js";
import { backgroundTimer } from "./background.js";

export interface ResolverListener {
  onAddresses(addresses: readonly Address[]): void;
  onResolveError(reason: string): void;
}

/** Looks a name up: at once, then on a timer, and sooner when a connection has ended. */
export class Resolver {
  readonly #config: ChannelConfig;
  readonly #listener: ResolverListener;
  #timer: NodeJS.Timeout | undefined;
  #state: "waiting" | "expedited" | "looking" | "stopped" = "waiting";
  #lookedAtMs = 0;
  #failures = 0;

  constructor(config: ChannelConfig, listener: ResolverListener) {
    this.#config = config;
    this.#listener = listener;
  }

  start(): void {
    const { addresses } = this.#config.target;
    if (!addresses) void this.#resolve();
    else {
      this.#state = "stopped";
      this.#listener.onAddresses(addresses);
    }
  }

  /** A connection that ends may mean that the addresses have changed. */
  resolveSoon(): void {
    if (this.#state !== "waiting") return;
    this.#schedule("expedited", this.#lookedAtMs + this.#config.settings.dnsMinIntervalMs - performance.now());
  }

  stop(): void {
    this.#state = "stopped";
    clearTimeout(this.#timer);
  }

  #schedule(state: "waiting" | "expedited", delayMs: number): void {
    this.#state = state;
    clearTimeout(this.#timer);
    this.#timer = backgroundTimer(delayMs, () => void this.#resolve());
  }

  async #resolve(): Promise<void> {
    const { target, settings } = this.#config;
    this.#state = "looking";
    this.#lookedAtMs = performance.now();
    const found = await lookUp(target).catch(messageOf);
    if (this.#state !== "looking") return;
    if (typeof found === "string" || found.length === 0) {
      this.#schedule("expedited", Math.min(backoffMs(++this.#failures, settings), settings.dnsRefreshMs));
      this.#listener.onResolveError(
        `could not look up ${target.host}: ${found.length > 0 ? found : "it has no address"}`,
      );
    } else {
      this.#failures = 0;
      this.#schedule("waiting", Math.max(settings.dnsRefreshMs, settings.dnsMinIntervalMs));
      this.#listener.onAddresses([...new Set(found)].map((host) => ({ host, port: target.port as number })));
    }
  }
}

async function lookUp({ host, nameServer }: Target): Promise<string[]> {
  if (!nameServer) return (await dns.promises.lookup(host, { all: true })).map(({ address }) => address);
  const resolver = new dns.promises.Resolver({ timeout: 2000, tries: 2 });
  resolver.setServers([nameServer]);
  const results = await Promise.allSettled([resolver.resolve6(host), resolver.resolve4(host)]);
  const addresses = results.flatMap((result) => (result.status === "fulfilled" ? result.value : []));
  if (addresses.length === 0 && results[1].status === "rejected") throw results[1].reason;
  return addresses;
}
