import { ipRanges } from "../../core/call/ip.js";
import type { Mode } from "../../core/plugin/host.js";
import { itemsOf, setting } from "../../core/settings/setting.js";
import { tlsSettings } from "../../transport/server/settings.js";
import { apiDocsSettings } from "../openapi/plugin.js";

function parseRanges(text: string): readonly string[] {
  ipRanges(itemsOf(text));
  return itemsOf(text);
}

function parseHosts(text: string): readonly string[] | undefined {
  return itemsOf(text).every((name) => /^[\w.-]+$/.test(name)) ? itemsOf(text) : undefined;
}

export const dashboardSettings = {
  dashboard: setting.boolean("DASHBOARD", {
    description: "Serve the dashboard at `/_cortado/`. By default only in development, and never in production.",
  }),
  dashboardAllowedIps: setting.custom(
    "DASHBOARD_ALLOWED_IPS",
    "a comma-separated list of IP addresses, CIDR ranges, `loopback` and `private`",
    parseRanges,
    { default: [], description: "Who may use the dashboard besides this machine. It asks nobody for a password." },
  ),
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

/** What the dashboard shows or obeys of other features. */
export const readByDashboard = {
  ...dashboardSettings,
  ...apiDocsSettings,
  tlsClientCaFile: tlsSettings.tlsClientCaFile,
};

export function hasDashboard(mode: Mode, { dashboard }: { readonly dashboard: boolean | undefined }): boolean {
  return mode !== "production" && (dashboard ?? mode === "development");
}
