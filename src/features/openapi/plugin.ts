import { createKey } from "../../core/call/key.js";
import type { PluginHost } from "../../core/plugin/host.js";
import type { Ports } from "../../core/plugin/keys.js";
import { portsKey } from "../../core/plugin/keys.js";
import type { Plugin } from "../../core/plugin/plugin.js";
import { definePlugin } from "../../core/plugin/plugin.js";
import { policiesKey } from "../../core/policy/keys.js";
import { lazy } from "../../core/settings/lazy.js";
import { flag, setting } from "../../core/settings/setting.js";
import type { DocumentOptions, OpenApiDocument } from "../../transport/openapi/document.js";
import type { RestOptions } from "../../transport/protocol/rest/plugin.js";
import { httpRulesKey, restSettings } from "../../transport/protocol/rest/plugin.js";
import { endpointsKey } from "../../transport/rpc/plugin.js";
import { type Exchange, headerOf } from "../../transport/server/exchange.js";
import { respondJson, routesKey } from "../../transport/server/routes.js";
import { authenticatorsKey } from "../auth/plugin.js";
import type { ApiDocsPage } from "./swagger-ui.js";

const loadServe = lazy(() => import("./serve.js"));

export const apiDocsSettings = {
  swaggerUrl: setting.custom(
    "SWAGGER_URL",
    "a path such as /docs/",
    (text) => (/^(\/[\w.~-]+)+\/?$/.test(text) ? text.replace(/\/?$/, "/") : undefined),
    { default: "/swagger/", description: "Where the API docs are served, with `openapi.json` below it." },
  ),
  disableSwagger: flag("DISABLE_SWAGGER", "Serve neither the API docs nor their document."),
  openapiVisibility: setting.list("OPENAPI_VISIBILITY", {
    default: [],
    description: "The `google.api.visibility` labels, such as `INTERNAL`, whose declarations the API docs show.",
  }),
};

/** The options of `createApp` for the OpenAPI document and its page. */
export interface ApiDocsOptions {
  /** Changes the OpenAPI document, or the page that shows it. */
  apiDocs?: {
    /** Takes the place of Swagger UI. */
    page?: ApiDocsPage;
    /** Changes the document before it is served, such as to add `servers` or a licence. */
    edit?(document: OpenApiDocument): void;
  };
}

/** Builds the app's OpenAPI document, once. Call it after set-up. */
export const documentKey = createKey<() => Promise<OpenApiDocument>>("OpenAPI document");

/** Nothing is loaded or built until somebody asks for the docs. */
export const apiDocsPlugin = (options: ApiDocsOptions & RestOptions): Plugin =>
  definePlugin({
    name: "cortado:api-docs",
    settings: { ...apiDocsSettings, disableSseMarshaler: restSettings.disableSseMarshaler },
    setup(host, { swaggerUrl: base, disableSwagger, disableSseMarshaler, openapiVisibility }) {
      const build = () => documentOf(host, options, { sse: !disableSseMarshaler, visibility: openapiVisibility });
      host.provide(documentKey, lazy(build));
      if (disableSwagger) return;
      const routes = host.require(routesKey);
      routes.pages.push({ port: "admin", path: `${base}*` });
      routes.mount("admin", "builtIn", (exchange) => {
        const { path, method } = exchange;
        if (!(path.startsWith(base) || `${path}/` === base) || (method !== "GET" && method !== "HEAD")) return false;
        answer(host, base, options.apiDocs?.page, exchange).catch((err) => {
          host.log.error({ err }, "could not serve the API docs");
          exchange.respond(500, { "content-type": "text/plain" }, "could not serve the API docs\n");
        });
        return true;
      });
    },
  });

async function documentOf(
  host: PluginHost,
  options: ApiDocsOptions & RestOptions,
  { sse, visibility }: Pick<DocumentOptions, "sse" | "visibility">,
): Promise<OpenApiDocument> {
  const { buildDocument } = await import("../../transport/openapi/document.js");
  const { securitySchemesOf } = await import("../../transport/openapi/security.js");
  const authenticatorsOf = host.get(authenticatorsKey);
  const security = new Map(
    host.require(endpointsKey).map(({ method, operation }) => [method, authenticatorsOf?.(operation)]),
  );
  const policies = await host.require(policiesKey)();
  const document = buildDocument({
    title: host.app.name,
    version: host.app.version,
    rules: host.get(httpRulesKey) ?? new Map(),
    visibility,
    warn: (message) => host.log.warn(message),
    protoNames: options.rest?.json?.protoNames ?? false,
    sse,
    securityOf: (method) => securitySchemesOf(security.get(method) ?? []),
    policyOf: (method) => policies.get(method) ?? {},
  });
  options.apiDocs?.edit?.(document);
  return document;
}

async function answer(
  host: PluginHost,
  base: string,
  page: ApiDocsPage | undefined,
  exchange: Exchange,
): Promise<void> {
  // Relative, so that it holds behind a proxy that adds a prefix.
  if (!exchange.path.startsWith(base)) return exchange.respond(308, { location: `./${base.split("/").at(-2)}/` });
  const name = exchange.path.slice(base.length);
  if (name === "openapi.json") {
    const document = await host.require(documentKey)();
    return respondJson(exchange, 200, { servers: servers(host.get(portsKey), exchange), ...document });
  }
  await (await loadServe()).servePage(exchange, name, page);
}

/** On the admin port, "Try it out" has to be sent to the HTTP port of the same host. */
function servers(ports: Ports | undefined, exchange: Exchange): { url: string }[] | undefined {
  const origin = `${exchange.peer.secure ? "https" : "http"}://${headerOf(exchange, "host")}`;
  if (!ports || ports.admin === ports.http || !URL.canParse(origin)) return undefined;
  return [{ url: Object.assign(new URL(origin), { port: ports.http }).origin }];
}
