// What the app itself shares with plugins.
import { createKey } from "../call/key.js";
import type { PortName, RouteHandler } from "./host.js";

export interface PluginRoute {
  readonly plugin: string;
  readonly port: PortName;
  readonly method: string | undefined;
  /** It may end in `/*`. */
  readonly path: string;
  readonly handler: RouteHandler;
}

/** What plugins have added with `host.route`. */
export const pluginRoutesKey = createKey<PluginRoute[]>("plugins' routes");

/** The ports that an app listens on. `admin` is the HTTP port unless `ADMIN_PORT` is set. */
export type Ports = Readonly<Record<PortName, number>>;

/** There once the ports are open. */
export const portsKey = createKey<Ports>("ports");

/** One of the `count` processes of a replica. */
export interface OneProcess {
  readonly index: number;
  readonly count: number;
  /** The metrics of them all. */
  metrics(): Promise<string>;
  /** Tells them all that this one has reached a milestone. */
  reach(milestone: string): void;
  /** How many of those that live have reached it. */
  reachedBy(milestone: string): number;
}

/** There if this is one of several processes. */
export const processKey = createKey<OneProcess>("process");

export interface SettingEntry {
  /** The variable. */
  readonly name: string;
  readonly description: string;
  readonly value: unknown;
  readonly secret: boolean;
  /** Whether Cortado declared it. */
  readonly builtIn: boolean;
  readonly source: "option" | "environment" | "default";
}

export interface SettingGroup {
  readonly title: string;
  readonly settings: readonly SettingEntry[];
}

/** Every setting of the app, the user's first. Secrets are not masked. */
export const settingsKey = createKey<readonly SettingGroup[]>("settings");
