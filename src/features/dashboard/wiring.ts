import { checkKeys, type PluginHost } from "cortado/plugin";
import { spansKey } from "cortado/telemetry";
import { createApi } from "./api.js";
import { clientsPanel } from "./clients-panel.js";
import { serveDashboard } from "./handler.js";
import { liveCalls } from "./live.js";
import { mailboxKey } from "./mail/sandbox.js";
import type { Panel } from "./panel.js";
import { dashboardKey } from "./panel.js";
import { Recorder } from "./recorder.js";
import type { DashboardOptions } from "./settings.js";

/** Records the app's calls, and serves all that the dashboard shows. */
export async function startDashboard(host: PluginHost, options: DashboardOptions): Promise<void> {
  const { settings, inspect } = host;
  const recorder = new Recorder(() => [...inspect.credentialHeaders(), ...settings.dashboardSecretHeaders]);
  host.useEach(({ probe }) => (probe ? undefined : recorder.interceptor), "inspect");
  host.manage({ name: "dashboard", stop: host.log.tap(recorder.tapLog) });
  const tracing = await host.require(spansKey).tap(recorder.tapSpan);

  const panels = [clientsPanel(inspect)];
  host.provide(dashboardKey, {
    addPanel: (panel) => void panels.push(checkedPanel(panel, panels)),
    addSent: recorder.addSent,
  });
  const api = createApi({
    inspect,
    recorder,
    panels,
    plans: plansOf(options),
    mailbox: await host.require(mailboxKey)(),
    about: () => ({
      name: host.app.name,
      environment: host.app.environment,
      ports: host.ports,
      processes: settings.processes,
      apiDocs: settings.disableSwagger ? undefined : settings.swaggerUrl,
      panels: panels.map(({ title, description, emptyText }) => ({ title, description, emptyText })),
      ...tracing,
    }),
  });
  serveDashboard(host, { ...api, "GET events": liveCalls(recorder) });
}

const ownViews = ["calls", "sql", "routes", "workers", "plans", "mail", "health", "settings"];

function checkedPanel(panel: Panel, others: readonly Panel[]): Panel {
  if (typeof panel?.read !== "function" || !/^[A-Za-z\d][A-Za-z\d ]*$/.test(panel.title ?? "")) {
    throw new TypeError("a panel needs a read function, and a title of letters, digits and spaces");
  }
  checkKeys(panel, ["title", "description", "emptyText", "read"]);
  const taken = [...ownViews, ...others.map(({ title }) => title.toLowerCase())];
  if (taken.includes(panel.title.toLowerCase())) throw new Error(`the dashboard already has a view "${panel.title}"`);
  return panel;
}

function plansOf(options: DashboardOptions): Map<string, { toSvg(): Promise<string> }> {
  const plans = Object.entries(options.plans ?? {});
  const [wrong] = plans.find(([, plan]) => typeof plan?.toSvg !== "function") ?? [];
  if (wrong !== undefined) throw new TypeError(`The option plans holds "${wrong}", which is no plan from compile()`);
  return new Map(plans);
}
