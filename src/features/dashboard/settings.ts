import { setting } from "cortado/plugin";

function parseHosts(text: string): readonly string[] | undefined {
  const names = text.split(/\s*,\s*/).filter(Boolean);
  return names.every((name) => /^[\w.-]+$/.test(name)) ? names : undefined;
}

export const dashboardSettings = {
  dashboard: setting.boolean("DASHBOARD", {
    description: "Serve the dashboard at `/_cortado/`. By default only in development, and never in production.",
  }),
  dashboardAllowedIps: setting.ipRanges("DASHBOARD_ALLOWED_IPS", {
    default: [],
    description: "Who may use the dashboard besides this machine. It asks nobody for a password.",
  }),
  dashboardAllowedHosts: setting.custom(
    "DASHBOARD_ALLOWED_HOSTS",
    "a comma-separated list of host names, without ports",
    parseHosts,
    { default: [], description: "The names that the dashboard answers to besides `localhost`." },
  ),
  dashboardSecretHeaders: setting.list("DASHBOARD_SECRET_HEADERS", {
    default: [],
    description: "Headers for the dashboard to mask, besides those that it knows to hold credentials.",
  }),
};

/** The options of `createApp` for the development dashboard. */
export interface DashboardOptions {
  /** Plans for the dashboard to draw, by name. */
  plans?: Readonly<
    Record<
      string,
      {
        /** Draws the plan, as every `Plan` can. */
        toSvg(): Promise<string>;
      }
    >
  >;
}
