import { context, createContextKey } from "@opentelemetry/api";
import { Code } from "../../core/errors/code.js";
import { refusal } from "../../core/errors/status-error.js";
import type { PluginHost } from "../../core/plugin/host.js";
import { portsKey, settingsKey } from "../../core/plugin/keys.js";
import { unlessProbe } from "../../core/plugin/targets.js";
import { describePolicies } from "../../core/policy/describe.js";
import type { SettingValues } from "../../core/settings/read.js";
import { sdkPackages } from "../../core/telemetry/otlp/config.js";
import { listenTo } from "../../core/telemetry/tracing/listen.js";
import type { TracingOptions } from "../../core/telemetry/tracing/plugin.js";
import { tapSpansKey } from "../../core/telemetry/tracing/plugin.js";
import { usersProvider } from "../../core/telemetry/tracing/providers.js";
import { queuesKey, supervisorKey } from "../../core/workers/plugin.js";
import { httpRulesKey } from "../../transport/protocol/rest/plugin.js";
import type { Health } from "../../transport/rpc/health.js";
import { endpointsKey } from "../../transport/rpc/plugin.js";
import { healthKey } from "../../transport/rpc/probes/plugin.js";
import type { Routes } from "../../transport/server/routes.js";
import { routesKey } from "../../transport/server/routes.js";
import { webRoutesKey } from "../../transport/web/plugin.js";
import { credentialHeadersKey } from "../auth/plugin.js";
import { accessCheck } from "./access.js";
import { createApi } from "./api.js";
import { dashboardHandler } from "./handler.js";
import { LiveCalls } from "./live.js";
import { mailboxKey } from "./mail/sandbox.js";
import { maskSettings } from "./mask.js";
import { Recorder } from "./recorder.js";
import type { Relay } from "./relay.js";
import type { DashboardOptions, readByDashboard } from "./settings.js";

/** Records the app's calls, and hands the dashboard all that it shows. */
export async function startDashboard(
  host: PluginHost,
  settings: SettingValues<typeof readByDashboard>,
  options: DashboardOptions & TracingOptions,
): Promise<void> {
  const plans = plansOf(options);
  const routes = host.require(routesKey);
  const recorder = new Recorder([...host.require(credentialHeadersKey), ...settings.dashboardSecretHeaders]);
  host.useEach(unlessProbe(recorder.interceptor), "inspect");
  host.manage({ name: "dashboard", stop: host.log.tap(recorder.tapLog) });
  const tracing = await recordSpans(host, options, recorder);
  const allSettings = host.require(settingsKey);

  host.afterSetup(async () => {
    const served = host.require(endpointsKey).filter(({ operation }) => !operation.probe);
    const api = createApi({
      recorder,
      plans,
      mailbox: await host.require(mailboxKey)(),
      services: [...new Set(served.map(({ method }) => method.parent))],
      httpRules: host.get(httpRulesKey),
      policies: await describePolicies(host),
      queues: host.require(queuesKey),
      about: () => ({
        name: host.app.name,
        environment: host.app.environment,
        ports: host.get(portsKey),
        processes: allSettings.flatMap((group) => group.settings).findLast(({ name }) => name === "PROCESSES")?.value,
        apiDocs: settings.disableSwagger ? undefined : settings.swaggerUrl,
        ...tracing,
      }),
      webRoutes: host.require(webRoutesKey),
      settings: () => maskSettings(allSettings),
      health: () => healthOf(host.require(healthKey)),
      workers: () => host.get(supervisorKey)?.snapshot() ?? [],
    });
    const live = new LiveCalls(recorder);
    const check = accessCheck({ ips: settings.dashboardAllowedIps, hosts: settings.dashboardAllowedHosts });
    const relay = relayOf(routes, settings.tlsClientCaFile !== undefined);
    routes.mount("admin", "builtIn", dashboardHandler({ api, live, check, relay }));
    host.background({ stop: () => live.stop() });
  });
}

/** Resolves to whether spans will come, and to the line that installs the SDK if that is all they lack. */
async function recordSpans(
  host: PluginHost,
  options: TracingOptions,
  { tapSpan }: Recorder,
): Promise<{ traced: boolean; install?: string }> {
  const users = options.tracerProvider ?? usersProvider();
  if (users) {
    const stop = listenTo(users, tapSpan);
    host.manage({ name: "dashboard", stop });
    return { traced: stop !== undefined };
  }
  if (await host.require(tapSpansKey)(tapSpan)) return { traced: true };
  return { traced: false, install: `npm install --save-dev ${sdkPackages.join(" ")}` };
}

function relayOf(routes: Routes, asksForCertificates: boolean): Relay {
  return (port, exchange) => {
    // The handshake is what checks a certificate, and this way in would go round it.
    if (asksForCertificates && !exchange.peer.certificate) {
      throw refusal(Code.PermissionDenied, "this app asks for client certificates, so call its own port");
    }
    routes.dispatcher([port])(exchange);
  };
}

function plansOf(options: DashboardOptions): Map<string, { toSvg(): Promise<string> }> {
  const plans = Object.entries(options.plans ?? {});
  const [wrong] = plans.find(([, plan]) => typeof plan?.toSvg !== "function") ?? [];
  if (wrong !== undefined) throw new TypeError(`The option plans holds "${wrong}", which is no plan from compile()`);
  return new Map(plans);
}

/** The key under which OpenTelemetry's SDK looks for the wish to record nothing. */
const suppressTracing = createContextKey("OpenTelemetry SDK Context Key SUPPRESS_TRACING");

/** The page asks again and again, and a check's query must not fill the SQL view. */
async function healthOf(health: Health): Promise<object> {
  const { ok: ready } = await context.with(context.active().setValue(suppressTracing, true), () => health.readiness());
  return { ready, checks: health.snapshot() };
}
