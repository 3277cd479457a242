import { authenticationKey } from "../core/auth/plugin.js";
import type { Inspector } from "../core/plugin/inspector.js";
import { clientsKey } from "../core/plugin/keys.js";
import type { OpenApiDocument } from "../core/plugin/openapi-document.js";
import { lazy } from "../core/settings/lazy.js";
import { supervisorKey } from "../core/workers/plugin.js";
import { documentKey } from "../transport/openapi/plugin.js";
import { webRoutesKey } from "../transport/web/plugin.js";
import type { Assembly } from "./assembly.js";

const loadDescribe = lazy(() => import("./describe-methods.js"));

/** Introspection. Only the dashboard and the `cortado` command use it, so the code loads on demand. */
export function inspectorOf(assembly: Assembly): Inspector {
  return {
    methods: async () => (await loadDescribe()).describeMethods(assembly),
    webRoutes: async () => (await assembly.get(webRoutesKey)?.()) ?? [],
    openApi: () => (assembly.get(documentKey) as () => Promise<OpenApiDocument>)(),
    settings: () => assembly.settingGroups,
    credentialHeaders() {
      const { apiKeyHeader, internalSecretHeader } = assembly.settings;
      const read = assembly.get(authenticationKey)?.headers ?? [];
      return [apiKeyHeader, internalSecretHeader, ...read].map((name) => name.toLowerCase());
    },
    health: async () => ({ ready: (await assembly.health.readiness()).ok, checks: assembly.health.snapshot() }),
    workers: () => assembly.get(supervisorKey)?.snapshot() ?? [],
    clients: () => [...(assembly.get(clientsKey) ?? [])].map((client) => client.describe()),
  };
}
