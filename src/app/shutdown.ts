import { setTimeout as sleep } from "node:timers/promises";
import type { BackgroundWork } from "../core/plugin/host.js";
import type { Listener } from "../transport/server/listener.js";
import type { Assembly } from "./assembly.js";
import type { Lifecycle } from "./lifecycle.js";
import { gracefulSecondsOf } from "./platform.js";

export interface Running {
  readonly assembly: Assembly;
  readonly listeners: Listener[];
  /** The work that has started. */
  readonly background: BackgroundWork[];
  /** Started after everything else, and stopped first. */
  readonly hooks: Lifecycle;
}

/** Time to send the statuses of calls that were ended by force. */
const finalStatusMs = 250;
/** The share of a platform's limit by which stop hooks and flushes are done. The rest is for the logs and the exit. */
const stopsShare = 0.85;

/** Shuts an app down without losing calls. `wasReady` says whether it may be receiving traffic. */
export async function shutDown({ assembly, listeners, background, hooks }: Running, wasReady: boolean): Promise<void> {
  const { settings, log, chains, health, resources, about } = assembly;
  const deadlineMs = Date.now() + settings.shutdownSeconds * 1000;
  const gracefulSeconds = wasReady ? gracefulSecondsOf(settings, about.mode === "development") : 0;
  const limitMs = Date.now() + (settings.shutdownLimitSeconds ?? Infinity) * 1000 * stopsShare;
  if (wasReady) log.info({ gracefulSeconds }, "shutting down");

  // Load balancers take a while to notice a failing readiness, and they keep sending until then.
  health.setServing(false);
  for (const listener of listeners) listener.stopKeepAlive();
  await Promise.all([hooks.stop(deadlineMs), sleep(Math.min(gracefulSeconds, settings.shutdownSeconds) * 1000)]);

  // Some load balancers, such as open-source nginx, do not check readiness at all.
  if (gracefulSeconds > 0) await Promise.all(listeners.map((listener) => listener.windDown(deadlineMs)));
  for (const listener of listeners) listener.stopAccepting();
  const stopWork = async (work: BackgroundWork): Promise<void> => {
    try {
      await work.stop(deadlineMs);
    } catch (err) {
      log.error({ err }, "background work failed to stop");
    }
  };
  const drainCalls = async (): Promise<number> => {
    await Promise.all(listeners.map((listener) => listener.awaitLateRequests(deadlineMs)));
    return chains.openCalls.drain(deadlineMs);
  };
  const [overran] = await Promise.all([drainCalls(), ...background.map(stopWork)]);
  if (overran > 0) log.warn({ calls: overran }, "calls overran SHUTDOWN_DURATION_IN_SECONDS and were ended");
  await Promise.all(listeners.map((listener) => listener.close(Math.max(deadlineMs, Date.now() + finalStatusMs))));

  await resources.stop(deadlineMs, limitMs);
  if (wasReady) log.info("stopped");
  await log.flush();
}
