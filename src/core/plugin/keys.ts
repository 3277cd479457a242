// What the app shares with the core and the transport. None of it is public.

import type { DescMethod } from "@bufbuild/protobuf";
import { createKey } from "../call/key.js";
import type { ErrorListener, RouteHandler } from "./host.js";
import type { ClientSummary } from "./inspector.js";
import type { PageHandler } from "./page.js";
import type { PathPattern } from "./path-pattern.js";
import type { PortName, Ports } from "./ports.js";

export interface PluginRoute {
  readonly plugin: string;
  readonly port: PortName;
  readonly pattern: PathPattern;
  readonly handler: RouteHandler;
}

/** What plugins have added with `host.route`. */
export const pluginRoutesKey = createKey<PluginRoute[]>("plugins' routes");

export interface Page extends Omit<PluginRoute, "handler"> {
  readonly handler: PageHandler;
}

/** What plugins have added with `host.page`. */
export const pagesKey = createKey<Page[]>("pages");

/** Passes an error to the `host.onError` listeners. */
export const reportErrorKey = createKey<ErrorListener>("error listeners");

/** Provided if the app serves MCP. Read its tools after set-up. */
export const mcpKey = createKey<{ path: string; toolNames(): ReadonlyMap<DescMethod, string> }>("MCP");

/** The clients that the app has used, oldest first. Absent in production. */
export const clientsKey = createKey<Set<{ describe(): ClientSummary }>>("clients");

/** Provided once the ports are open. */
export const portsKey = createKey<Ports>("ports");

/** One of the `count` processes of a replica. */
export interface OneProcess {
  readonly index: number;
  readonly count: number;
  /** The summed metrics of all the processes. */
  metrics(): Promise<string>;
  /** Tells all the processes that this one has reached a milestone. */
  reach(milestone: string): void;
  /** How many running processes have reached it. */
  reachedBy(milestone: string): number;
}

/** Provided if this is one of several processes. */
export const processKey = createKey<OneProcess>("process");
