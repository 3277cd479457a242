import type { HttpCall } from "../../core/call/http-call.js";
import type { Operation } from "../../core/call/operation.js";
import { chainsKey } from "../../core/plugin/chains.js";
import type { PluginHost } from "../../core/plugin/host.js";
import { type Page, type PluginRoute, pagesKey, pluginRoutesKey } from "../../core/plugin/keys.js";
import { PathPattern } from "../../core/plugin/path-pattern.js";
import { restMethodsKey } from "../protocol/rest/plugin.js";
import { pathOf } from "../server/exchange.js";
import { routesKey } from "../server/routes.js";
import { answerFromPlugin, answerInChain, webHandler } from "./handler.js";
import type { FetchApp, WebApp, WebHost } from "./host.js";
import { webMetricsOf } from "./metrics.js";

export function serveWeb(host: PluginHost, apps: readonly WebApp[], webHost: WebHost): void {
  const routes = host.require(routesKey);
  const operation: Operation = { kind: "web", name: "web", streaming: false };
  const chains = host.require(chainsKey);
  // Errors are answered from inside the access log, and ahead of the guards that raise them.
  const own = { metrics: webMetricsOf(host), shed: answerInChain };
  const { chain: interceptor } = chains.compose(operation, { own, answer: answerFromPlugin });
  const shared = { operation, interceptor, openCalls: chains.openCalls, host: webHost };
  for (const route of host.require(pluginRoutesKey).toSorted((a, b) => PathPattern.compare(a.pattern, b.pattern))) {
    checkReachable(route, host.require(pagesKey));
    const serve = webHandler({ ...shared, apps: [appOf(route)] });
    routes.mount(
      route.port,
      "web",
      (exchange) => route.pattern.matches(exchange.method, exchange.path) && serve(exchange),
    );
  }
  if (apps.length > 0) {
    routes.mount("http", "web", webHandler({ ...shared, apps, restMethods: host.get(restMethodsKey) }));
  }
}

function appOf({ pattern, handler }: PluginRoute): FetchApp {
  return {
    fetch(request, { call }) {
      const http = call.http as HttpCall;
      http.route = pattern.path;
      return handler(request, call, pattern.paramsOf(pathOf(http.url)));
    },
  };
}

function checkReachable({ plugin, pattern: { method = "GET", path } }: PluginRoute, pages: readonly Page[]): void {
  if (method !== "GET" || !pages.some((page) => page.pattern.path === path)) return;
  throw new Error(`the plugin "${plugin}" adds the route ${path}, which is one of Cortado's own pages`);
}
