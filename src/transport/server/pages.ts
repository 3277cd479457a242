import { Code, httpStatusOf } from "../../core/errors/code.js";
import { isUnexpected, statusOf } from "../../core/errors/status-error.js";
import type { Logger } from "../../core/log/logger.js";
import { type Page, pagesKey } from "../../core/plugin/keys.js";
import type { PageRequest } from "../../core/plugin/page.js";
import { PathPattern } from "../../core/plugin/path-pattern.js";
import { definePlugin, type Plugin } from "../../core/plugin/plugin.js";
import { finishesWithin, pollUntil } from "../../core/time/wait.js";
import { type Exchange, headerOf } from "./exchange.js";
import { RedirectedExchange } from "./redirected-exchange.js";
import { type Routes, respondJson, routesKey } from "./routes.js";

/** A client that stops reading a streamed page for this long is cut off. */
const stallLimitMs = 60_000;
/** How long shutdown waits for streamed pages to end. */
const stopLimitMs = 2000;

/** Serves what `host.page` adds: requests that bypass the interceptors, such as probes, `/metrics` and the dashboard. */
export const pagesPlugin: Plugin = definePlugin({
  name: "cortado:pages",
  setup(host) {
    host.afterSetup(() => {
      const server = new PageServer(host.require(routesKey), host.log);
      server.mount(host.require(pagesKey));
      host.background({ stop: (deadlineMs) => server.stop(deadlineMs) });
    });
  },
});

class PageServer {
  readonly #routes: Routes;
  readonly #log: Logger;
  readonly #open = new Map<Exchange, AbortController>();
  #stopping = false;

  constructor(routes: Routes, log: Logger) {
    this.#routes = routes;
    this.#log = log;
  }

  /** Mounts the pages, the more specific first. */
  mount(pages: readonly Page[]): void {
    for (const page of pages.toSorted((a, b) => PathPattern.compare(a.pattern, b.pattern))) {
      // Every REST and web request passes here, and few get past this test.
      const start = encodeURI(page.pattern.path.replace(/\/[:*].*|%.*/, ""));
      this.#routes.mount(page.port, "page", (exchange) => {
        if (!exchange.path.startsWith(start) || !page.pattern.matches(exchange.method, exchange.path)) return false;
        void this.#serve(page, exchange);
        return true;
      });
    }
  }

  async stop(deadlineMs: number): Promise<void> {
    this.#stopping = true;
    for (const controller of this.#open.values()) controller.abort();
    await pollUntil(() => this.#open.size === 0, Math.min(deadlineMs, Date.now() + stopLimitMs));
    for (const exchange of this.#open.keys()) exchange.reset();
  }

  async #serve({ pattern, handler }: Page, exchange: Exchange): Promise<void> {
    const { method, url, path, headers: given, peer } = exchange;
    let controller: AbortController | undefined;
    // Made on first use, since probes need none.
    const signal = (): AbortSignal => {
      controller ??= this.#track(exchange);
      return controller.signal;
    };
    let streaming = false;
    try {
      const header = (name: string): string | undefined => headerOf(exchange, name);
      const request = { method, url, path, headers: given, peer, header, params: pattern.paramsOf(path) };
      const answer = await handler(Object.defineProperty(request as PageRequest, "signal", { get: signal }));
      const { status = 200, headers = {}, json, body, forward } = answer;
      if (forward) {
        for (const [name, value] of Object.entries(headers)) exchange.addHeader(name, value);
        this.#routes.dispatcher([forward.port])(new RedirectedExchange(exchange, forward.url));
      } else if (json !== undefined) respondJson(exchange, status, json, headers);
      else if (typeof body !== "object" || body instanceof Uint8Array) exchange.respond(status, { ...headers }, body);
      else if (method === "HEAD") exchange.respond(status, { ...headers });
      else {
        streaming = true;
        exchange.head(status, { ...headers });
        await stream(exchange, body);
      }
    } catch (err) {
      if (isUnexpected(err)) this.#log.error({ err, path }, "could not serve a page");
      const { code, message } = isUnexpected(err)
        ? { code: Code.Internal, message: "internal error" }
        : statusOf(err, "");
      if (streaming) exchange.reset();
      else respondJson(exchange, httpStatusOf(code), { code, message, details: [] });
    }
  }

  #track(exchange: Exchange): AbortController {
    const controller = new AbortController();
    if (this.#stopping || exchange.closed) controller.abort();
    if (exchange.closed) return controller;
    this.#open.set(exchange, controller);
    exchange.onClose(() => {
      this.#open.delete(exchange);
      controller.abort();
    });
    return controller;
  }
}

async function stream(exchange: Exchange, body: AsyncIterable<string | Uint8Array>): Promise<void> {
  let resume: (() => void) | undefined;
  exchange.onClose(() => resume?.());
  for await (const chunk of body) {
    if (exchange.closed) return;
    if (exchange.write(chunk)) continue;
    const drained = new Promise<void>((resolve) => {
      resume = resolve;
      exchange.onDrain(resolve);
    });
    if (!(await finishesWithin(stallLimitMs, drained))) return exchange.reset();
  }
  exchange.end();
}
