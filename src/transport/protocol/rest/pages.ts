// Resolves conflicts between HTTP rules and Cortado's built-in pages.

import type { PluginHost } from "../../../core/plugin/host.js";
import { pagesKey, portsKey } from "../../../core/plugin/keys.js";
import { PathPattern } from "../../../core/plugin/path-pattern.js";
import { routesKey } from "../../server/routes.js";
import type { Gateway } from "./gateway.js";
import { ruleNames } from "./routing/http-rules.js";
import type { Route } from "./routing/route.js";
import type { RouteTable } from "./routing/route-table.js";

/** The page answers, with a warning, unless it is among the `overridden`. */
export function shareWithPages(host: PluginHost, gateway: Gateway, overridden: readonly string[]): void {
  const routes = host.require(routesKey);
  const unused = overridden.find((page) => rulesAt(page, gateway.routes).length === 0);
  if (unused) throw new Error(`REST_OVERRIDE_PAGES lists "${unused}", which no HTTP rule of this app answers`);
  if (overridden.length > 0) {
    const patterns = overridden.map((page) => new PathPattern(undefined, page));
    routes.mount("http", "rpc", (exchange) => {
      return patterns.some((pattern) => pattern.matches(exchange.method, exchange.path)) && gateway.handle(exchange);
    });
  }

  // Which pages share REST's port is known only once the ports are open.
  const start = (): void => {
    const ports = host.require(portsKey);
    for (const { port, pattern } of host.require(pagesKey)) {
      const { path } = pattern;
      if (ports[port] !== ports.http || overridden.some((page) => covers(page, path))) continue;
      for (const { binding } of rulesAt(path, gateway.routes)) {
        const { text, entry } = ruleNames(binding);
        const move = port === "admin" ? " ADMIN_PORT moves the page to another port." : "";
        host.log.warn(
          `Cortado's own page answers GET ${path}, and the HTTP rule ${text} does not. To have the rule answer, set ` +
            `REST_OVERRIDE_PAGES=${path}. To leave it out, set REST_OMIT="${entry}".${move}`,
        );
      }
    }
  };
  host.background({ start, stop() {} });
}

function covers(page: string, path: string): boolean {
  return new PathPattern(undefined, page).matches("GET", path);
}

function rulesAt(page: string, table: RouteTable): Route[] {
  const matched = table.find("GET", page)?.target;
  const below = table.all.filter(({ binding }) => {
    return page.endsWith("/*") && /^(GET|\*)$/.test(binding.httpMethod) && covers(page, binding.template.text);
  });
  return [...new Set(matched ? [matched, ...below] : below)];
}
