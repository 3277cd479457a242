import { authenticationKey } from "../../core/auth/plugin.js";
import { createKey } from "../../core/call/key.js";
import type { PluginHost } from "../../core/plugin/host.js";
import type { OpenApiDocument } from "../../core/plugin/openapi-document.js";
import { definePlugin, type Plugin } from "../../core/plugin/plugin.js";
import { lazy } from "../../core/settings/lazy.js";
import { setting } from "../../core/settings/setting.js";
import { httpRulesKey, type RestOptions } from "../protocol/rest/plugin.js";
import { endpointsKey } from "../rpc/plugin.js";

export const openApiSettings = {
  openapiVisibility: setting.list("OPENAPI_VISIBILITY", {
    default: [],
    description: "The `google.api.visibility` labels, such as `INTERNAL`, whose declarations the API docs show.",
  }),
};

type OpenApiOptions = RestOptions & { apiDocs?: { edit?(document: OpenApiDocument): void } };

/** Builds the app's OpenAPI document, once. Call it after set-up. */
export const documentKey = createKey<() => Promise<OpenApiDocument>>("OpenAPI document");

/** Nothing is loaded or built until somebody asks for the document. */
export const openApiPlugin = (options: OpenApiOptions): Plugin =>
  definePlugin({
    name: "cortado:openapi",
    settings: openApiSettings,
    setup: (host) =>
      host.provide(
        documentKey,
        lazy(() => documentOf(host, options)),
      ),
  });

async function documentOf(host: PluginHost, options: OpenApiOptions): Promise<OpenApiDocument> {
  const { buildDocument } = await import("../../transport/openapi/document.js");
  const { securitySchemesOf } = await import("../../transport/openapi/security.js");
  const authenticatorsOf = host.get(authenticationKey)?.requiredFor;
  const security = new Map(
    host.require(endpointsKey).map(({ method, operation }) => [method, authenticatorsOf?.(operation)]),
  );
  const document = buildDocument({
    title: host.app.name,
    version: host.app.version,
    rules: host.get(httpRulesKey) ?? new Map(),
    visibility: host.settings.openapiVisibility,
    warn: (message) => host.log.warn(message),
    protoNames: options.rest?.json?.protoNames ?? false,
    sse: !host.settings.disableSseMarshaler,
    securityOf: (method) => securitySchemesOf(security.get(method) ?? []),
    policyOf: host.policyOf,
  });
  options.apiDocs?.edit?.(document);
  return document;
}
