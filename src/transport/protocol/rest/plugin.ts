import type { DescMethod } from "@bufbuild/protobuf";
import { createKey } from "../../../core/call/key.js";
import { chainsKey } from "../../../core/plugin/chains.js";
import { definePlugin, type Plugin } from "../../../core/plugin/plugin.js";
import { endpointHostKey, endpointsKey } from "../../rpc/plugin.js";
import { routesKey } from "../../server/routes.js";
import type { GatewayOptions } from "./options.js";
import type { HttpBinding } from "./routing/http-rules.js";
import { restSettings } from "./settings.js";

export { restSettings };

/** The options of `createApp` for REST. */
export interface RestOptions {
  /** Marshalers, JSON options, header matchers and error handlers for REST. */
  rest?: GatewayOptions;
}

export type HttpRules = ReadonlyMap<DescMethod, readonly HttpBinding[]>;

/** The HTTP rules that the app serves, if it serves REST. They are there in `afterSetup`. */
export const httpRulesKey = createKey<HttpRules>("HTTP rules");

/** The HTTP methods with which a path matches a rule. */
export const restMethodsKey = createKey<(path: string) => string[]>("REST's methods");

/** The number of the `google.api.http` option. An app with no such rule need not load the code that reads them. */
const httpOption = 72_295_728;

export const restPlugin = ({ rest }: RestOptions): Plugin =>
  definePlugin({
    name: "cortado:rest",
    settings: restSettings,
    setup(host, settings) {
      if (settings.disableRest) return;
      for (const prefix of settings.httpHeaderPrefixes) host.acceptHeader(`${prefix}*`);
      const { restServiceConfig: files, restOmit: omit, restOverridePages: overridden } = settings;
      host.afterSetup(async () => {
        const hasRules = host.services.some(({ methods }) =>
          methods.some(({ proto }) => proto.options?.$unknown?.some(({ no }) => no === httpOption)),
        );
        if (!hasRules && !rest && files.length + omit.length + overridden.length === 0) return;

        const { Gateway, effectiveRules, shareWithPages } = await import("./serving.js");
        const configured =
          files.length > 0 ? files.flatMap((await import("./routing/service-config.js")).readServiceConfig) : [];
        const rules = effectiveRules({ services: host.services, configured, omit, log: host.log });
        const { headers } = host.require(chainsKey);
        const gateway = new Gateway({
          endpoints: host.require(endpointsKey),
          rules,
          host: host.require(endpointHostKey),
          options: rest ?? {},
          headerNames: headers.names,
          headerPrefixes: headers.prefixes,
          sse: !settings.disableSseMarshaler,
          heartbeatMs: settings.sseHeartbeatSeconds * 1000,
          tooLargeStatus: settings.restTooLargeStatus === 413 ? 413 : undefined,
        });
        host.provide(httpRulesKey, rules);
        host.provide(restMethodsKey, (path) => gateway.routes.methodsFor(path));
        const routes = host.require(routesKey);
        routes.mount("http", "rest", (exchange) => gateway.handle(exchange));
        routes.mount("http", "notFound", (exchange) => gateway.notFound(exchange));
        shareWithPages(host, gateway, overridden);
      });
    },
  });
