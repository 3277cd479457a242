import { configureStacks } from "cortado/errors";
import { createKey, definePlugin, lazy, type Plugin, SettingsError, withOptionalPeers } from "cortado/plugin";
import { reportFault } from "./faults.js";
import { reporting } from "./interceptor.js";
import type { Report, Reporter } from "./report.js";
import { Reports } from "./reports.js";
import { type ReportingOptions, type ReportingSettings, reportingSettings } from "./settings.js";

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

/** What `app.reports` gives. */
export const reportsKey = createKey<Reports>("reports");

export function reportingPlugin({ reporters = [], shouldReport }: ReportingOptions, isSet: IsSet): Plugin {
  let loaders: (() => Promise<Reporter>)[] = [];
  return definePlugin({
    name: "cortado:reporting",
    settings: reportingSettings,
    // A program may report before its app starts, and a failed start is reported too.
    init(host) {
      const { app, settings, log } = host;
      loaders = sdkLoaders(settings, isSet);
      const sdks = loaders.map(
        (load): Reporter => ({ report: async (report, signal) => (await load()).report(report, signal) }),
      );
      const identity = { service: app.name, release: app.version, environment: app.environment };
      const reports = new Reports({
        reporters: [reporters, sdks].flat(),
        ...identity,
        maxQueued: settings.maxQueuedReports,
        log,
      });
      reports.secrets = () =>
        host.inspect
          .settings()
          .flatMap((group) => group.settings.flatMap(({ secret, value }) => (secret ? value : [])))
          .filter((value) => typeof value === "string");
      host.provide(reportsKey, reports);
      if (!reports.enabled) return;
      host.manage({ name: "reports", stop: () => reports.close() });
      host.onError((error, { call, uncaught }) => {
        if (call && !uncaught) return reportFault(call, error, { reports, shouldReport });
        const severity = uncaught ? (call ? "error" : "fatal") : undefined;
        reports.submit({ kind: "exception", subject: error, handled: false, call, severity });
      });
    },
    async setup(host, { errorStackDepth, disableErrorStacks }) {
      if (errorStackDepth !== undefined || disableErrorStacks) {
        const before = configureStacks({ maxDepth: errorStackDepth, capture: !disableErrorStacks });
        host.manage({ name: "stacks", stop: () => configureStacks(before) });
      }
      const reports = host.require(reportsKey);
      if (!reports.enabled) return;
      for (const load of loaders) await load();
      // Outside the guards, since the functions that they are given can fail too.
      const interceptor = reporting(reports, shouldReport);
      host.useEach(({ probe }) => (probe ? undefined : interceptor), "inspect");
    },
  });
}
