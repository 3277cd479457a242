import type { Mode } from "../core/call/app-context.js";
import { setting } from "../core/settings/setting.js";

export const identitySettings = {
  appName: setting.string("APP_NAME", {
    default: "cortado",
    description: "The service's name in probes and telemetry.",
  }),
  releaseName: setting.string("RELEASE_NAME", { default: "unknown", description: "The service's version." }),
  environment: setting.string("ENVIRONMENT", {
    default: "production",
    description:
      "`development`, `dev`, `local` and `test` mean development. `staging`, `stage`, `qa`, `preview` and `sandbox` " +
      "are neither that nor production. Any other name counts as production.",
  }),
};

export function modeOf(environment: string): Mode {
  if (/^(development|dev|local|test)$/i.test(environment)) return "development";
  return /^(staging|stage|qa|preview|sandbox)$/i.test(environment) ? "staging" : "production";
}

export const shutdownSettings = {
  gracefulSeconds: setting.number("GRPC_GRACEFUL_DURATION_IN_SECONDS", {
    min: 0,
    description: "How long to keep serving after readiness fails. By default 7, and 0 in development.",
  }),
  shutdownSeconds: setting.number("SHUTDOWN_DURATION_IN_SECONDS", {
    default: 15,
    min: 0,
    description: "How long after the signal the remaining calls are ended by force.",
  }),
  shutdownLimitSeconds: setting.number("SHUTDOWN_LIMIT_IN_SECONDS", {
    min: 1,
    description:
      "How long after the signal the platform kills the process. The two defaults above shrink to fit it. " +
      "By default 10 on Cloud Run and Cloud Foundry.",
  }),
  disableSignalHandler: setting.flag(
    "DISABLE_SIGNAL_HANDLER",
    "`run()` leaves SIGTERM and SIGINT alone; call `stop()` yourself.",
  ),
};
