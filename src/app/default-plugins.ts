import { accessLogPlugin } from "../core/interceptors/access-log/plugin.js";
import { callsPlugin } from "../core/interceptors/plugin.js";
import type { Plugin } from "../core/plugin/plugin.js";
import type { Service } from "../core/plugin/service.js";
import { policyPlugin } from "../core/policy/plugin.js";
import type { Environment } from "../core/settings/read.js";
import { metricsPlugin } from "../core/telemetry/metrics/plugin.js";
import type { OtlpConfig } from "../core/telemetry/otlp/config.js";
import { otlpPlugin } from "../core/telemetry/otlp/plugin.js";
import { tracingPlugin } from "../core/telemetry/tracing/plugin.js";
import type { WorkerDefinition } from "../core/workers/definition.js";
import { workersPlugin } from "../core/workers/plugin.js";
import { authPlugin } from "../features/auth/plugin.js";
import { dashboardPlugin } from "../features/dashboard/plugin.js";
import { limitsPlugin } from "../features/limits/plugin.js";
import { apiDocsPlugin } from "../features/openapi/plugin.js";
import { profilesPlugin } from "../features/profiles/plugin.js";
import { redisPlugin } from "../features/redis/plugin.js";
import type { AppReporting } from "../features/telemetry/reporting/plugin.js";
import { reportingPlugin } from "../features/telemetry/reporting/plugin.js";
import { protocolsPlugin } from "../transport/protocol/plugin.js";
import { restPlugin } from "../transport/protocol/rest/plugin.js";
import type { Health } from "../transport/rpc/health.js";
import { rpcPlugin } from "../transport/rpc/plugin.js";
import { probesPlugin } from "../transport/rpc/probes/plugin.js";
import { validationPlugin } from "../transport/rpc/validation/plugin.js";
import { compressionPlugin } from "../transport/server/compression/plugin.js";
import { corsPlugin } from "../transport/server/cors/plugin.js";
import type { WebApp } from "../transport/web/host.js";
import { webPlugin } from "../transport/web/plugin.js";
import type { AppOptions } from "./options.js";

/** What the program has added to its app. */
export interface Parts {
  readonly options: AppOptions;
  readonly env: Environment;
  readonly otlp: OtlpConfig;
  readonly health: Health;
  readonly reporting: AppReporting;
  readonly services: Service[];
  readonly webApps: WebApp[];
  readonly workers: WorkerDefinition[];
}

/** Cortado's own features, in the order of their set-up. Each imports its heavy code only once it knows that it is on. */
export function defaultPlugins({ options, otlp, health, reporting, services, webApps, workers }: Parts): Plugin[] {
  return [
    otlpPlugin(otlp),
    probesPlugin(services, health),
    rpcPlugin(services, options),
    callsPlugin(options),
    tracingPlugin(options, otlp),
    reportingPlugin(reporting),
    metricsPlugin(otlp.metrics !== undefined),
    accessLogPlugin(options),
    authPlugin(options),
    limitsPlugin(options),
    policyPlugin(options),
    redisPlugin(options),
    validationPlugin,
    corsPlugin(options),
    compressionPlugin,
    protocolsPlugin,
    restPlugin(options),
    webPlugin(webApps),
    workersPlugin(workers, options),
    apiDocsPlugin(options),
    profilesPlugin,
    dashboardPlugin(options),
  ];
}
