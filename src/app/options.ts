import { authenticationSettings } from "../core/auth/plugin.js";
import { callSettings } from "../core/call/settings.js";
import { accessLogSettings, type LoggingOptions } from "../core/interceptors/access-log/plugin.js";
import { clientIpSettings } from "../core/interceptors/client-ip.js";
import { traceIdSettings } from "../core/interceptors/plugin.js";
import { type LogOptions, logSettings } from "../core/log/settings.js";
import { type PolicyOptions, policySettings } from "../core/policy/settings.js";
import { checkKeys } from "../core/settings/check-keys.js";
import type { Environment, SettingDeclarations, SettingValues } from "../core/settings/read.js";
import { metricsSettings } from "../core/telemetry/metrics/plugin.js";
import { otlpSettings } from "../core/telemetry/otlp/settings.js";
import type { TracingOptions } from "../core/telemetry/tracing/plugin.js";
import { type WorkersOptions, workerSettings } from "../core/workers/settings.js";
import { type AuthOptions, authSettings } from "../features/auth/settings.js";
import { type DashboardOptions, dashboardSettings } from "../features/dashboard/settings.js";
import type { EventsOptions } from "../features/events/plugin.js";
import { eventsSettings } from "../features/events/settings.js";
import { idempotencySettings } from "../features/idempotency/plugin.js";
import { type LimitOptions, limitSettings } from "../features/limits/settings.js";
import { type ApiDocsOptions, apiDocsSettings } from "../features/openapi/plugin.js";
import { profileSettings } from "../features/profiles/plugin.js";
import { type RedisPluginOptions, redisSettings } from "../features/redis/settings.js";
import { type ReportingOptions, reportingSettings } from "../features/telemetry/reporting/settings.js";
import type { JobsOptions } from "../features/workers/jobs/plugin.js";
import { openApiSettings } from "../transport/openapi/plugin.js";
import { type RestOptions, restSettings } from "../transport/protocol/rest/plugin.js";
import { type RpcOptions, rpcSettings } from "../transport/rpc/plugin.js";
import { probeSettings } from "../transport/rpc/probes/plugin.js";
import { validationSettings } from "../transport/rpc/validation/plugin.js";
import { compressionSettings } from "../transport/server/compression/plugin.js";
import { type CorsPluginOptions, corsSettings } from "../transport/server/cors/plugin.js";
import { portSettings } from "../transport/server/settings.js";
import { webSettings } from "../transport/web/plugin.js";
import { identitySettings, shutdownSettings } from "./core-settings.js";
import { processSettings } from "./processes/settings.js";
/** Every setting of ours, under the headings of the reference page. @hidden */
export const settingGroups = {
  "The service": { ...identitySettings, ...processSettings },
  "Ports and connections": portSettings,
  Calls: {
    ...rpcSettings,
    ...callSettings,
    ...traceIdSettings,
    ...probeSettings,
    ...validationSettings,
    ...idempotencySettings,
  },
  HTTP: {
    ...corsSettings,
    ...compressionSettings,
    ...restSettings,
    ...webSettings,
    ...apiDocsSettings,
    ...openApiSettings,
  },
  Shutdown: shutdownSettings,
  Logs: { ...logSettings, ...accessLogSettings },
  Metrics: metricsSettings,
  OpenTelemetry: otlpSettings,
  "Reports and profiles": { ...reportingSettings, ...profileSettings },
  Authentication: { ...authSettings, ...authenticationSettings, ...policySettings },
  Limits: { ...limitSettings, ...clientIpSettings },
  "Redis and workers": { ...redisSettings, ...workerSettings },
  Events: eventsSettings,
  Development: dashboardSettings,
};

/** @hidden */
export type Intersection<U> = (U extends unknown ? (value: U) => void : never) extends (value: infer I) => void
  ? I
  : never;
/** @hidden */
export type Declarations = Intersection<(typeof settingGroups)[keyof typeof settingGroups]>;

export const ownSettings: Declarations = Object.assign({}, ...Object.values(settingGroups));

/**
 * The value of each setting, by the name of its option.
 * @interface
 */
export type Settings = SettingValues<Declarations>;

declare module "../core/call/app-context.js" {
  interface AppSettings extends Readonly<Settings> {}
}

/** Every setting is also an option, which wins over the environment. */
export interface AppOptions<D extends SettingDeclarations = SettingDeclarations>
  extends Partial<Settings>,
    ApiDocsOptions,
    AuthOptions,
    CorsPluginOptions,
    DashboardOptions,
    EventsOptions,
    JobsOptions,
    LimitOptions,
    LoggingOptions,
    LogOptions,
    PolicyOptions,
    RedisPluginOptions,
    ReportingOptions,
    RestOptions,
    RpcOptions,
    TracingOptions,
    WorkersOptions {
  /** Your own settings. They are read and checked with ours, and their values are on `app.settings`. */
  settings?: D;
  /** Where to read settings from. `process.env` by default. */
  env?: Environment;
}

/** The options that have no environment variable. */
const codeOptions: Record<Exclude<keyof AppOptions, keyof Settings>, true> = {
  settings: true,
  env: true,
  apiDocs: true,
  auth: true,
  tenants: true,
  cors: true,
  plans: true,
  shedding: true,
  accessLog: true,
  log: true,
  methodPolicy: true,
  redisCredentials: true,
  reporters: true,
  shouldReport: true,
  rest: true,
  files: true,
  timeoutsMs: true,
  tracerProvider: true,
  workerInterceptors: true,
  locker: true,
  queues: true,
  topics: true,
  eventBroker: true,
};

/** Checks the names of an app's options, which include the keys of the program's own settings. */
export function checkAppOptions(options: AppOptions, warn?: (message: string) => void, more: string[] = []): void {
  const known = Object.keys({ ...ownSettings, ...codeOptions, ...options.settings });
  checkKeys(options, [...known, ...more], { warn });
  checkKeys(options.apiDocs, ["page", "edit"], { warn });
  checkKeys(options.apiDocs?.page, ["html", "assetsDir"], { warn });
}
