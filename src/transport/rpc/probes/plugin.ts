import type { PageResponse } from "../../../core/plugin/page.js";
import { definePlugin, type Plugin } from "../../../core/plugin/plugin.js";
import type { Service } from "../../../core/plugin/service.js";
import { setting } from "../../../core/settings/setting.js";
import type { Health, HealthReport } from "../health.js";
import { healthService } from "../health-service.js";
import { endpointHostKey } from "../plugin.js";

export const probeSettings = {
  disableReflection: setting.flag("DISABLE_GRPC_REFLECTION", "Do not serve gRPC reflection."),
};

/** Health over HTTP and gRPC, and reflection. It adds their services to `services`, so it is set up first. */
export const probesPlugin = (services: Service[], health: Health): Plugin =>
  definePlugin({
    name: "cortado:probes",
    settings: probeSettings,
    async setup(host, { disableReflection }) {
      const names = (): string[] => host.services.map(({ typeName }) => typeName);
      const ownNames = (): string[] => services.flatMap(({ desc, probe }) => (probe ? [] : desc.typeName));
      const builtIn = [healthService(health, ownNames)];
      if (!disableReflection) {
        const { reflectionServices } = await import("../reflection.js");
        const served = () => ({ registry: host.require(endpointHostKey).codecs.registry, serviceNames: names() });
        builtIn.push(...reflectionServices(served));
      }
      // A user's own implementation of one of these takes its place.
      services.push(...builtIn.filter(({ desc }) => !names().includes(desc.typeName)));

      const { name, version } = host.app;
      const answer = ({ ok, checks }: HealthReport): PageResponse => ({
        status: ok ? 200 : 503,
        json: { name, version, status: ok ? "ok" : "unavailable", checks },
      });
      host.page("GET /healthcheck", async () => answer(await health.liveness()), "http");
      host.page("GET /readycheck", async () => answer(await health.readiness()), "http");
    },
  });
