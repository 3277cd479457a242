import type { Environment } from "../core/settings/read.js";
import type { Settings } from "./options.js";

/** Whether a setting was given, in code or in the environment. */
export type IsSet = (key: keyof Settings) => boolean;

/** The share of a platform's limit that calls get to drain in, and the share that is spent waiting for load balancers. */
const drainShare = 0.7;
const waitShare = 0.25;

/** The settings whose defaults follow from where the app runs. */
export function platformDefaults(
  settings: Settings,
  env: Environment,
  isSet: IsSet,
  warn: (message: string) => void,
): Partial<Settings> {
  const { port, shutdownSeconds } = settings;
  const onePort = port !== undefined && !isSet("grpcPort") && !isSet("httpPort");
  // Knative sets K_SERVICE too, and there the limit is Kubernetes' own.
  const cloudRun = (env.K_SERVICE ?? env.CLOUD_RUN_JOB ?? env.CLOUD_RUN_WORKER_POOL) && !env.KUBERNETES_SERVICE_HOST;
  const limit = settings.shutdownLimitSeconds ?? (cloudRun || env.VCAP_APPLICATION ? 10 : undefined);
  if (limit !== undefined && isSet("shutdownSeconds") && shutdownSeconds >= limit) {
    warn(`SHUTDOWN_DURATION_IN_SECONDS is ${shutdownSeconds}, and the platform kills the process after ${limit}`);
  }
  return {
    port: onePort ? port : undefined,
    ...(onePort && { grpcPort: port, httpPort: port }),
    shutdownLimitSeconds: limit,
    ...(limit && !isSet("shutdownSeconds") && { shutdownSeconds: Math.min(shutdownSeconds, limit * drainShare) }),
    // Cloud Run has stopped sending requests by the time that it signals.
    ...(cloudRun && !isSet("gracefulSeconds") && { gracefulSeconds: 0 }),
  };
}

/** How long to keep serving after readiness fails. */
export function gracefulSecondsOf({ gracefulSeconds, shutdownLimitSeconds }: Settings, development: boolean): number {
  return gracefulSeconds ?? (development ? 0 : Math.min(7, (shutdownLimitSeconds ?? Infinity) * waitShare));
}
