import type { Interceptor } from "../../core/call/interceptor.js";
import { chain } from "../../core/call/interceptor.js";
import type { Operation } from "../../core/call/operation.js";
import { chainsKey } from "../../core/plugin/chains.js";
import type { PluginHost } from "../../core/plugin/host.js";
import type { PluginRoute } from "../../core/plugin/keys.js";
import { pluginRoutesKey } from "../../core/plugin/keys.js";
import type { Stage } from "../../core/plugin/stages.js";
import { stages } from "../../core/plugin/stages.js";
import { metricsKey } from "../../core/telemetry/metrics/plugin.js";
import { restMethodsKey } from "../protocol/rest/plugin.js";
import type { Routes } from "../server/routes.js";
import { routesKey } from "../server/routes.js";
import { answerInChain, webHandler } from "./handler.js";
import type { FetchApp, WebApp, WebHost } from "./host.js";
import { webMetrics } from "./metrics.js";

export function serveWeb(host: PluginHost, apps: readonly WebApp[], webHost: WebHost): void {
  const routes = host.require(routesKey);
  const operation: Operation = { kind: "web", name: "web", streaming: false };
  const { openCalls } = host.require(chainsKey);
  const shared = { operation, interceptor: webChain(host, operation), openCalls, host: webHost };

  // The more specific route wins.
  const added = host.require(pluginRoutesKey).toSorted((a, b) => specificity(b) - specificity(a));
  for (const route of added) {
    checkReachable(route, routes);
    const serve = webHandler({ ...shared, apps: [appOf(route)] });
    routes.mount(route.port, "web", (exchange) => matches(route, exchange) && serve(exchange));
  }
  if (apps.length > 0)
    routes.mount("http", "web", webHandler({ ...shared, apps, restMethods: host.get(restMethodsKey) }));
}

/** The app's chain, with the interceptors that only web requests have. */
function webChain(host: PluginHost, operation: Operation): Interceptor {
  const chains = host.require(chainsKey);
  const metrics = host.get(metricsKey);
  const own: Partial<Record<Stage, Interceptor>> = {
    metrics: metrics && webMetrics(metrics.registry, metrics.buckets),
    accessLog: answerInChain,
  };
  return chain(...stages.flatMap((stage) => chains.at([stage], operation).concat(own[stage] ?? [])));
}

function appOf({ path, handler }: PluginRoute): FetchApp {
  return {
    fetch(request, { call }) {
      if (call.http) call.http.route = path;
      return handler(request, call);
    },
  };
}

function specificity({ path, method }: PluginRoute): number {
  return (path.endsWith("/*") ? path.length : 1e6) * 2 + (method ? 1 : 0);
}

function matches({ method, path }: PluginRoute, request: { method: string; path: string }): boolean {
  if (method && method !== request.method && !(method === "GET" && request.method === "HEAD")) return false;
  return path.endsWith("/*") ? `${request.path}/`.startsWith(path.slice(0, -1)) : path === request.path;
}

function checkReachable({ plugin, method = "GET", path }: PluginRoute, { pages }: Routes): void {
  if (method !== "GET" || !pages.some((page) => page.path === path)) return;
  throw new Error(`the plugin "${plugin}" adds the route ${path}, which is one of Cortado's own pages`);
}
