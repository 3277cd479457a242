import type { DescService } from "@bufbuild/protobuf";
import type { Registry } from "prom-client";
import type { Authenticator } from "../core/auth/authenticator.js";
import type { AppContext, AppSettings } from "../core/call/app-context.js";
import type { Key } from "../core/call/key.js";
import type { Logger } from "../core/log/logger.js";
import { Chains, chainsKey } from "../core/plugin/chains.js";
import type { BackgroundWork, ErrorListener, PluginHost } from "../core/plugin/host.js";
import type { SettingGroup } from "../core/plugin/inspector.js";
import { clientsKey, pagesKey, pluginRoutesKey, reportErrorKey } from "../core/plugin/keys.js";
import type { PortName } from "../core/plugin/ports.js";
import type { Service } from "../core/plugin/service.js";
import type { WorkerDefinition } from "../core/workers/definition.js";
import { Health } from "../transport/rpc/health.js";
import type { Listener } from "../transport/server/listener.js";
import { Routes, routesKey } from "../transport/server/routes.js";
import type { WebApp } from "../transport/web/host.js";
import type { ReadSettings } from "./app-settings.js";
import { Lifecycle } from "./lifecycle.js";
import type { IsSet } from "./platform.js";

/** What a program and its plugins have put together, and what the app then starts and stops. No plugin sees it. */
export class Assembly {
  /** Cortado's own win over the program's of the same name. */
  readonly settings: AppSettings;
  readonly isSet: IsSet;
  readonly about: PluginHost["app"];
  readonly log: Logger;
  readonly metrics: Registry;
  readonly health: Health;
  /** What a call sees of the app. */
  readonly context: AppContext;
  readonly chains: Chains;
  readonly routes = new Routes();
  readonly services: Service[] = [];
  readonly webApps: WebApp[] = [];
  readonly workers: WorkerDefinition[] = [];
  readonly authenticators: Authenticator[] = [];
  readonly errorListeners: ErrorListener[] = [];
  /** Started before the ports open, and stopped after calls and workers have drained. */
  readonly resources: Lifecycle;
  readonly background: BackgroundWork[] = [];
  /** Filled as start-up begins, when every plugin is known. */
  settingGroups: readonly SettingGroup[] = [];
  /** Set by a test that opens no port. It gets each listener, to hand it sockets. */
  inProcess: ((listener: Listener, ports: readonly PortName[]) => void) | undefined;
  readonly #values = new Map<object, { value: unknown; provider: string }>();

  constructor({ own, all, isSet, about }: ReadSettings, log: Logger, metrics: Registry) {
    this.settings = { ...all, ...own };
    this.isSet = isSet;
    this.about = about;
    this.log = log;
    this.metrics = metrics;
    this.health = new Health(log);
    this.resources = new Lifecycle(log);
    this.context = { mode: about.mode, settings: this.settings, get: (key) => this.get(key) };
    this.chains = new Chains(this.context);
    this.provide(chainsKey, this.chains);
    this.provide(routesKey, this.routes);
    this.provide(pluginRoutesKey, []);
    this.provide(pagesKey, []);
    if (about.mode !== "production") this.provide(clientsKey, new Set());
    this.provide(reportErrorKey, this.reportError);
  }

  readonly reportError: ErrorListener = (error, context) => {
    for (const listener of this.errorListeners) listener(error, context);
  };

  addService(desc: DescService, handlers: object, partial?: boolean): void {
    if (desc?.kind !== "service") throw new TypeError("service() takes a service from protobuf-es's generated code");
    const index = this.services.findIndex((added) => added.desc.typeName === desc.typeName);
    // A user's implementation replaces the built-in health or reflection service.
    if (this.services[index]?.probe) this.services.splice(index, 1);
    else if (index !== -1) throw new Error(`the service ${desc.typeName} was added twice`);
    this.services.push({ desc, handlers, partial });
  }

  get<T>(key: Key<T>): T | undefined {
    return this.#values.get(key)?.value as T | undefined;
  }

  provide<T>(key: Key<T>, value: NoInfer<T>, provider = "cortado"): void {
    if (typeof key?.name !== "string") throw new TypeError("a shared value needs a key from createKey()");
    const first = this.#values.get(key)?.provider;
    if (first) throw new Error(`the plugins "${first}" and "${provider}" both provide "${key.name}"`);
    this.#values.set(key, { value, provider });
  }
}
