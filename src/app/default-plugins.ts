import { authenticationPlugin } from "../core/auth/plugin.js";
import { accessLogPlugin } from "../core/interceptors/access-log/plugin.js";
import { clientIpPlugin } from "../core/interceptors/client-ip.js";
import { callsPlugin } from "../core/interceptors/plugin.js";
import type { Plugin } from "../core/plugin/plugin.js";
import { policyPlugin } from "../core/policy/plugin.js";
import { metricsPlugin } from "../core/telemetry/metrics/plugin.js";
import type { OtlpConfig } from "../core/telemetry/otlp/config.js";
import { otlpPlugin } from "../core/telemetry/otlp/plugin.js";
import { tracingPlugin } from "../core/telemetry/tracing/plugin.js";
import { workersPlugin } from "../core/workers/plugin.js";
import { authPlugin } from "../features/auth/plugin.js";
import { dashboardPlugin } from "../features/dashboard/plugin.js";
import { eventsPlugin } from "../features/events/plugin.js";
import { idempotencyPlugin } from "../features/idempotency/plugin.js";
import { limitsPlugin } from "../features/limits/plugin.js";
import { apiDocsPlugin } from "../features/openapi/plugin.js";
import { profilesPlugin } from "../features/profiles/plugin.js";
import { redisPlugin } from "../features/redis/plugin.js";
import { reportingPlugin } from "../features/telemetry/reporting/plugin.js";
import { jobsPlugin } from "../features/workers/jobs/plugin.js";
import { openApiPlugin } from "../transport/openapi/plugin.js";
import { protocolsPlugin } from "../transport/protocol/plugin.js";
import { restPlugin } from "../transport/protocol/rest/plugin.js";
import { rpcPlugin } from "../transport/rpc/plugin.js";
import { probesPlugin } from "../transport/rpc/probes/plugin.js";
import { validationPlugin } from "../transport/rpc/validation/plugin.js";
import { compressionPlugin } from "../transport/server/compression/plugin.js";
import { corsPlugin } from "../transport/server/cors/plugin.js";
import { pagesPlugin } from "../transport/server/pages.js";
import { webPlugin } from "../transport/web/plugin.js";
import type { Assembly } from "./assembly.js";
import type { AppOptions } from "./options.js";

/**
 * What every app is made of, in the order of set-up, which is also the order within a stage. Each imports its heavy code
 * only once it knows that it is on.
 */
export function defaultPlugins(assembly: Assembly, options: AppOptions, otlp: OtlpConfig): Plugin[] {
  const { services, health, webApps, isSet } = assembly;
  return [
    otlpPlugin(otlp),
    probesPlugin(services, health),
    policyPlugin(options),
    callsPlugin,
    tracingPlugin(options, otlp),
    reportingPlugin(options, isSet),
    metricsPlugin(otlp.metrics !== undefined),
    clientIpPlugin,
    accessLogPlugin(options),
    authenticationPlugin(options),
    authPlugin(options),
    limitsPlugin(options),
    redisPlugin(options),
    idempotencyPlugin,
    validationPlugin,
    // From here on, chains are composed in `afterSetup`.
    rpcPlugin(services, options),
    corsPlugin(options),
    compressionPlugin,
    protocolsPlugin,
    pagesPlugin,
    restPlugin(options),
    openApiPlugin(options),
    webPlugin(webApps),
    jobsPlugin(options),
    eventsPlugin(options),
    workersPlugin(options),
    apiDocsPlugin(options),
    profilesPlugin,
    dashboardPlugin(options),
  ];
}
