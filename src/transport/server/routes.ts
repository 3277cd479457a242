import { createKey } from "../../core/call/key.js";
import { Code } from "../../core/errors/code.js";
import type { PortName } from "../../core/plugin/ports.js";
import type { Exchange, ExchangeHandler, OutgoingHeaders } from "./exchange.js";

/** Who gets a request first: calls over WebSockets, the RPC protocols, pages, REST, web routes, and the 404. */
const ranks = ["upgrade", "rpc", "page", "rest", "web", "notFound"] as const;
export type Rank = (typeof ranks)[number];

/** Sees every request of a port before any handler. It may wrap the exchange, or answer it and return nothing. */
export type ExchangeFilter = (exchange: Exchange) => Exchange | undefined;

/** For a plugin that speaks a protocol, and so needs a request before it has become a call. */
export const routesKey = createKey<Routes>("routes");

/** Who answers which request, on which port. */
export class Routes {
  readonly #handlers: { port: PortName; rank: Rank; handler: ExchangeHandler }[] = [];
  readonly #filters: ExchangeFilter[] = [];

  mount(port: PortName, rank: Rank, handler: ExchangeHandler): void {
    this.#handlers.push({ port, rank, handler });
  }

  filter(filter: ExchangeFilter): void {
    this.#filters.push(filter);
  }

  /** The one function that answers a port with these names. */
  dispatcher(ports: readonly PortName[]): (exchange: Exchange) => void {
    const mounted = this.#handlers.filter(({ port }) => ports.includes(port));
    const handlers = ranks.flatMap((rank) =>
      mounted.filter((entry) => entry.rank === rank).map((entry) => entry.handler),
    );
    const filters = this.#filters;
    return (arrived) => {
      let exchange: Exchange | undefined = arrived;
      for (const filter of filters) exchange = exchange && filter(exchange);
      if (!exchange) return;
      for (const handler of handlers) if (handler(exchange)) return;
      respondJson(exchange, 404, { code: Code.NotFound, message: "Not Found", details: [] });
    };
  }
}

export function respondJson(exchange: Exchange, status: number, body: unknown, headers?: OutgoingHeaders): void {
  exchange.respond(
    status,
    { "content-type": "application/json", "cache-control": "no-store", ...headers },
    JSON.stringify(body),
  );
}
