import type { Registry } from "prom-client";
import type { Key } from "../core/call/key.js";
import type { Logger } from "../core/log/logger.js";
import { Chains, chainsKey } from "../core/plugin/chains.js";
import type { BackgroundWork, PluginHost, PortName } from "../core/plugin/host.js";
import { pluginRoutesKey } from "../core/plugin/keys.js";
import { Health } from "../transport/rpc/health.js";
import type { Listener } from "../transport/server/listener.js";
import { Routes, routesKey } from "../transport/server/routes.js";
import type { AppSettings } from "./app-settings.js";
import { Lifecycle } from "./lifecycle.js";
import type { Settings } from "./options.js";
import type { IsSet } from "./platform.js";

/** What an app's plugins have put together, and what the app then starts and stops. No plugin sees it. */
export class Assembly {
  readonly settings: Settings;
  readonly isSet: IsSet;
  readonly about: PluginHost["app"];
  readonly log: Logger;
  readonly metrics: Registry;
  readonly health: Health;
  readonly chains: Chains;
  readonly routes = new Routes();
  /** Started before the ports open, and stopped after calls and workers have drained. */
  readonly resources: Lifecycle;
  readonly background: BackgroundWork[] = [];
  /** Set by a test that opens no port. It gets each listener, to hand it sockets. */
  inProcess: ((listener: Listener, ports: readonly PortName[]) => void) | undefined;
  readonly #values = new Map<object, unknown>();
  readonly #providers = new Map<object, string>();

  constructor({ own: settings, isSet, about, otlp }: AppSettings, log: Logger, metrics: Registry) {
    const { traceHeaderName } = settings;
    this.settings = settings;
    this.isSet = isSet;
    this.about = about;
    this.log = log;
    this.metrics = metrics;
    this.health = new Health(log);
    this.resources = new Lifecycle(log);
    this.chains = new Chains({
      production: this.about.mode === "production",
      metrics: settings.disablePrometheus && !otlp.metrics ? undefined : metrics,
      buckets: settings.enableHistogram ? settings.histogramBuckets : undefined,
      traceHeaderName,
      apiKeyHeader: settings.apiKeyHeader,
      values: this.#values,
    });
    this.provide(chainsKey, this.chains);
    this.provide(routesKey, this.routes);
    this.provide(pluginRoutesKey, []);
  }

  get<T>(key: Key<T>): T | undefined {
    return this.#values.get(key) as T | undefined;
  }

  provide<T>(key: Key<T>, value: NoInfer<T>, provider = "cortado"): void {
    if (typeof key?.name !== "string") throw new TypeError("a shared value needs a key from createKey()");
    const first = this.#providers.get(key);
    if (first) throw new Error(`the plugins "${first}" and "${provider}" both provide "${key.name}"`);
    this.#providers.set(key, provider);
    this.#values.set(key, value);
  }
}
