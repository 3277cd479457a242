import { createKey } from "../../../core/call/key.js";
import type { Plugin } from "../../../core/plugin/plugin.js";
import { definePlugin } from "../../../core/plugin/plugin.js";
import type { Service } from "../../../core/plugin/service.js";
import { flag } from "../../../core/settings/setting.js";
import type { Exchange } from "../../server/exchange.js";
import { respondJson, routesKey } from "../../server/routes.js";
import type { Health, HealthReport } from "../health.js";
import { healthService } from "../health-service.js";
import { endpointHostKey } from "../plugin.js";

export const probeSettings = {
  disableReflection: flag("DISABLE_GRPC_REFLECTION", "Do not serve gRPC reflection."),
};

export const healthKey = createKey<Health>("health");

/** Health over HTTP and gRPC, and reflection. It adds their services to `services`, so it is set up first. */
export const probesPlugin = (services: Service[], health: Health): Plugin =>
  definePlugin({
    name: "cortado:probes",
    settings: probeSettings,
    async setup(host, { disableReflection }) {
      const names = (): string[] => host.services.map(({ typeName }) => typeName);
      const builtIn = [healthService(health, names())];
      if (!disableReflection) {
        const { reflectionServices } = await import("../reflection.js");
        const served = () => ({ registry: host.require(endpointHostKey).codecs.registry, serviceNames: names() });
        builtIn.push(...reflectionServices(served));
      }
      // A user's own implementation of one of these takes its place.
      services.push(...builtIn.filter(({ desc }) => !names().includes(desc.typeName)));

      const { name, version } = host.app;
      const answer = (exchange: Exchange, { ok, checks }: HealthReport): void =>
        respondJson(exchange, ok ? 200 : 503, { name, version, status: ok ? "ok" : "unavailable", checks });
      const routes = host.require(routesKey);
      routes.page("http", "/healthcheck", async (exchange) => answer(exchange, await health.liveness()));
      routes.page("http", "/readycheck", async (exchange) => answer(exchange, await health.readiness()));
      host.provide(healthKey, health);
    },
  });
