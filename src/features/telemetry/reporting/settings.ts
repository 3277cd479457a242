import { type Setting, type SettingValues, setting } from "cortado/plugin";
import { isHttpUrl, isSentryDsn } from "./addresses.js";
import type { ShouldReport } from "./faults.js";
import type { Reporter } from "./report.js";

const url = (name: string, description: string) =>
  setting.custom(name, "an http:// or https:// URL", (text) => (isHttpUrl(text) ? text : undefined), { description });

/** These variables are the services' own, so a bad value only gets a warning. */
const lenient = <T>(declared: Setting<T>, ...aliases: string[]): Setting<T> => ({
  ...declared,
  lenient: true,
  aliases,
});
const label = (name: string, ours: string, ...aliases: string[]) =>
  lenient(setting.string(name, { description: `For that service, if \`${ours}\` is unset.` }), ...aliases);

export const reportingSettings = {
  sentryDsn: setting.serviceKey(
    "SENTRY_DSN",
    "Report faults to Sentry. Needs `@sentry/node`.",
    "a Sentry DSN, such as https://KEY@HOST/PROJECT",
    isSentryDsn,
  ),
  sentryEnvironment: label("SENTRY_ENVIRONMENT", "ENVIRONMENT"),
  sentryRelease: label("SENTRY_RELEASE", "RELEASE_NAME"),
  sentryName: lenient(
    setting.string("SENTRY_NAME", { description: "The server's name in Sentry. By default the host's." }),
  ),
  rollbarAccessToken: setting.serviceKey("ROLLBAR_ACCESS_TOKEN", "Report faults to Rollbar. Needs `rollbar`."),
  rollbarEndpoint: url("ROLLBAR_ENDPOINT", "Where Rollbar's items go, in place of its public API."),
  rollbarEnvironment: label("ROLLBAR_ENVIRONMENT", "ENVIRONMENT", "ROLLBAR_ENV"),
  rollbarCodeVersion: label("ROLLBAR_CODE_VERSION", "RELEASE_NAME"),
  airbrakeProjectId: setting.integer("AIRBRAKE_PROJECT_ID", {
    min: 1,
    description: "Report faults to Airbrake. Needs `AIRBRAKE_PROJECT_KEY` and `@airbrake/browser`.",
  }),
  airbrakeProjectKey: setting.serviceKey("AIRBRAKE_PROJECT_KEY", "The key of that Airbrake project."),
  airbrakeApiKey: lenient(
    setting.serviceKey("AIRBRAKE_API_KEY", "That key, by the name that Heroku's add-on gives it."),
  ),
  airbrakeEnvironment: label("AIRBRAKE_ENVIRONMENT", "ENVIRONMENT"),
  airbrakeHost: url("AIRBRAKE_HOST", "Where Airbrake's notices go, in place of its public API."),
  maxQueuedReports: setting.integer("MAX_QUEUED_REPORTS", {
    default: 100,
    min: 1,
    description: "How many reports may wait for each reporter. More are dropped.",
  }),
  errorStackDepth: setting.integer("ERROR_STACK_DEPTH", {
    min: 0,
    max: 1000,
    description: "The most frames that Cortado's errors record, in the whole process. By default 50.",
  }),
  disableErrorStacks: setting.flag("DISABLE_ERROR_STACKS", "Cortado's errors record no stack, in the whole process."),
};

/** The options of `createApp` for error reports. */
export interface ReportingOptions {
  /** Where reports go, besides the services that the settings name. */
  reporters?: readonly Reporter[];
  /** Decides whether a call's failure is reported. Its third argument is the default decision. */
  shouldReport?: ShouldReport;
}

export type ReportingSettings = SettingValues<typeof reportingSettings>;
