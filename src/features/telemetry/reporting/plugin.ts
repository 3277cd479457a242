import { currentCall } from "../../../core/call/call.js";
import { createKey } from "../../../core/call/key.js";
import { configureStacks } from "../../../core/errors/stack/capture.js";
import type { PluginHost } from "../../../core/plugin/host.js";
import type { SettingGroup } from "../../../core/plugin/keys.js";
import type { Plugin } from "../../../core/plugin/plugin.js";
import { definePlugin } from "../../../core/plugin/plugin.js";
import { unlessProbe } from "../../../core/plugin/targets.js";
import { lazy } from "../../../core/settings/lazy.js";
import { withOptionalPeers } from "../../../core/settings/optional-peer.js";
import { SettingsError } from "../../../core/settings/read.js";
import type { ShouldReport } from "./faults.js";
import { reporting } from "./interceptor.js";
import type { Report, Reporter } from "./report.js";
import { Reports } from "./reports.js";
import type { ReportingOptions, ReportingSettings } from "./settings.js";
import { reportingSettings } from "./settings.js";

/** Whether the app's own environment and release were given. */
type IsSet = (key: "environment" | "releaseName") => boolean;

/** What a service's own variables call the environment and the release. */
type Labels = Pick<Report, "environment" | "release">;

/** What loads the SDK of each service that the settings name, once. */
function sdkLoaders(settings: ReportingSettings, isSet: IsSet): (() => Promise<Reporter>)[] {
  const { sentryDsn: dsn, rollbarAccessToken: accessToken, rollbarEndpoint: endpoint } = settings;
  const { airbrakeProjectId: projectId, airbrakeHost: host, sentryName: serverName } = settings;
  const projectKey = settings.airbrakeProjectKey ?? (projectId ? settings.airbrakeApiKey : undefined);
  if (!projectId !== !projectKey)
    throw new SettingsError("set both AIRBRAKE_PROJECT_ID and AIRBRAKE_PROJECT_KEY, or neither");
  const loaders: (() => Promise<Reporter>)[] = [];
  const add = (name: string, peer: string, { environment, release }: Labels, load: () => Promise<Reporter>): void => {
    const labels = {
      ...(environment && !isSet("environment") && { environment }),
      ...(release && !isSet("releaseName") && { release }),
    };
    loaders.push(
      lazy(async (): Promise<Reporter> => {
        const sdk = await withOptionalPeers(name, [peer], load);
        return { report: (report, signal) => sdk.report({ ...report, ...labels }, signal) };
      }),
    );
  };
  if (dsn) {
    const labels = { environment: settings.sentryEnvironment, release: settings.sentryRelease };
    add("SENTRY_DSN", "@sentry/node", labels, async () =>
      (await import("./sentry.js")).sentryReporter({ dsn, serverName }),
    );
  }
  if (accessToken) {
    const labels = { environment: settings.rollbarEnvironment, release: settings.rollbarCodeVersion };
    add("ROLLBAR_ACCESS_TOKEN", "rollbar", labels, async () =>
      (await import("./rollbar.js")).rollbarReporter({ accessToken, endpoint }),
    );
  }
  if (projectId && projectKey) {
    add("AIRBRAKE_PROJECT_ID", "@airbrake/browser", { environment: settings.airbrakeEnvironment }, async () =>
      (await import("./airbrake.js")).airbrakeReporter({ projectId, projectKey, host }),
    );
  }
  return loaders;
}

/** An app's reports. They can be used before it starts, so they are made apart from the plugin. */
export interface AppReporting {
  readonly reports: Reports;
  readonly shouldReport: ShouldReport | undefined;
  /** Loads each SDK now, so that a missing one stops start-up. */
  load(): Promise<void>;
  /** Keeps the values of secret settings out of reports. */
  hideSecrets(groups: readonly SettingGroup[]): void;
  /** Reports an exception that nothing caught, or that ended start-up. */
  uncaught(error: unknown): void;
}

export const reportingKey = createKey<AppReporting>("reporting");

export function createReporting(
  { app, log }: Pick<PluginHost, "app" | "log">,
  settings: ReportingSettings,
  { reporters = [], shouldReport }: ReportingOptions,
  isSet: IsSet,
): AppReporting {
  const loaders = sdkLoaders(settings, isSet);
  const sdks = loaders.map(
    (load): Reporter => ({ report: async (report, signal) => (await load()).report(report, signal) }),
  );
  const reports = new Reports({
    reporters: [reporters, sdks].flat(),
    service: app.name,
    release: app.version,
    environment: app.environment,
    maxQueued: settings.maxQueuedReports,
    log,
  });
  return {
    reports,
    shouldReport,
    async load() {
      for (const load of loaders) await load();
    },
    hideSecrets(groups) {
      const secrets = groups.flatMap(({ settings }) => settings.filter(({ secret }) => secret));
      reports.secrets.push(...secrets.flatMap(({ value }) => value).filter((value) => typeof value === "string"));
    },
    uncaught(error) {
      const call = currentCall();
      if (reports.enabled)
        reports.submit({ kind: "exception", subject: error, handled: false, call, severity: call ? "error" : "fatal" });
    },
  };
}

export const reportingPlugin = (appReporting: AppReporting): Plugin =>
  definePlugin({
    name: "cortado:reporting",
    settings: reportingSettings,
    async setup(host, { errorStackDepth, disableErrorStacks }) {
      if (errorStackDepth !== undefined || disableErrorStacks) {
        const before = configureStacks({ maxDepth: errorStackDepth, capture: !disableErrorStacks });
        host.manage({ name: "stacks", stop: () => configureStacks(before) });
      }
      const { reports, shouldReport } = appReporting;
      if (!reports.enabled) return;
      host.provide(reportingKey, appReporting);
      host.manage({ name: "reports", stop: () => reports.close() });
      await appReporting.load();
      // Outside the guards, since the functions that they are given can fail too.
      host.useEach(unlessProbe(reporting(reports, shouldReport)), "inspect");
    },
  });
