import type { DescService } from "@bufbuild/protobuf";
import { Registry } from "prom-client";
import type { Interceptor } from "../core/call/interceptor.js";
import type { Key } from "../core/call/key.js";
import type { Logger } from "../core/log/logger.js";
import { createAppLogger } from "../core/log/settings.js";
import type { Component, HealthCheck, HealthCheckOptions } from "../core/plugin/host.js";
import { portsKey, processKey } from "../core/plugin/keys.js";
import { definePlugin, type Plugin } from "../core/plugin/plugin.js";
import type { Ports } from "../core/plugin/ports.js";
import type { ServiceHandlers } from "../core/plugin/service.js";
import { checkKeys } from "../core/settings/check-keys.js";
import type { SettingDeclarations, SettingValues } from "../core/settings/read.js";
import type { WorkerDefinition } from "../core/workers/definition.js";
import { reportsKey } from "../features/telemetry/reporting/plugin.js";
import type { Reports } from "../features/telemetry/reporting/reports.js";
import type { WebApp } from "../transport/web/host.js";
import { type ReadSettings, readAppSettings } from "./app-settings.js";
import { Assembly } from "./assembly.js";
import { configure, type Registered } from "./configure.js";
import { defaultPlugins } from "./default-plugins.js";
import { Lifecycle, logFailedStart } from "./lifecycle.js";
import { reach } from "./milestones.js";
import type { AppOptions } from "./options.js";
import { PluginSetup } from "./plugin-setup.js";
import { openPorts } from "./ports.js";
import { runUntilStopped } from "./processes/run.js";
import type { SettingsWith } from "./reserved-keys.js";
import { type Running, shutDown } from "./shutdown.js";

/** Runs at a point of start-up or shutdown. The app waits for a promise that it returns. */
export type Hook = () => unknown;

/** A service: its methods, routes and workers, and everything that runs them. Add to it, then start it once. */
export class App<Own = unknown> {
  /** The value of each setting, ours and your own, by the name of its option. */
  readonly settings: SettingsWith<Own>;
  /** The app's logger. Inside a call, its lines carry that call's trace ID. */
  readonly log: Logger;
  /** What `/metrics` serves. Register your own metrics here. */
  readonly metrics: Registry = new Registry();
  /** @internal */
  readonly assembly: Assembly;
  /** @internal */
  readonly options: AppOptions;
  readonly #setup: PluginSetup;
  readonly #defaults: readonly Plugin[];
  readonly #read: ReadSettings;
  readonly #registered: Registered[] = [];
  /** The program's own components, which start after those of plugins. */
  readonly #components: Component[] = [];
  readonly #running: Running;
  readonly #stopListeners: (() => void)[] = [];
  #starting: Promise<void> | undefined;
  #stopping: Promise<void> | undefined;

  /** @internal */
  constructor(options: AppOptions) {
    this.#read = readAppSettings(options, options.env ?? process.env);
    const { own, all, about, otlp } = this.#read;
    const log = createAppLogger(own, options, about);
    const assembly = new Assembly(this.#read, log, this.metrics);
    this.settings = all as SettingsWith<Own>;
    this.log = log;
    this.assembly = assembly;
    this.options = options;
    this.#setup = new PluginSetup(assembly);
    this.#defaults = defaultPlugins(assembly, options, otlp);
    for (const plugin of this.#defaults) this.#setup.init(plugin);
    this.#running = { assembly, listeners: [], background: [], hooks: new Lifecycle(log) };
  }

  /** The ports in use, once the app has started. */
  get ports(): Ports {
    const ports = this.get(portsKey);
    if (!ports) throw new Error("the app has no ports until it has started");
    return ports;
  }

  /** Reports exceptions, messages and events of your own. */
  get reports(): Reports {
    return this.get(reportsKey) as Reports;
  }

  /** A value that a plugin has provided. Plugins are set up as the app starts, before any start hook. */
  get<T>(key: Key<T>): T | undefined {
    return this.assembly.get(key);
  }

  /** Adds a plugin. Values given for its settings win over the environment. */
  register<D extends SettingDeclarations>(plugin: Plugin<D>, settings: NoInfer<Partial<SettingValues<D>>> = {}): this {
    const { name, settings: declared = {} } = definePlugin(plugin);
    checkKeys(settings, Object.keys(declared));
    if (this.#registered.some((added) => added.plugin.name === name)) {
      throw new Error(`the plugin "${name}" was registered twice`);
    }
    return this.#add("register", () => {
      this.#setup.init(plugin);
      this.#registered.push({ plugin, overrides: settings });
    });
  }

  /** Adds interceptors for every RPC and web route. They run after the default ones, in the order added. */
  use(...interceptors: Interceptor[]): this {
    // As a plugin, to keep its place among those that are registered.
    const plugin: Plugin = {
      name: `cortado:use-${this.#registered.length}`,
      setup: (host) => interceptors.map((interceptor) => host.use(interceptor)),
    };
    return this.#add("use", () => this.#registered.push({ plugin, overrides: {} }));
  }

  /** Serves a service from generated code, with one function for each of its methods. */
  service<S extends DescService>(
    desc: S,
    handlers: NoInfer<ServiceHandlers<S>>,
    options?: {
      /** Set it to `true` to leave some methods without a function. */
      partial?: boolean;
    },
  ): this;
  /** Serves part of a service. The methods that have no function answer `Unimplemented`. */
  service<S extends DescService>(
    desc: S,
    handlers: NoInfer<Partial<ServiceHandlers<S>>>,
    options: {
      /** Allows methods that have no function. */
      partial: true;
    },
  ): this;
  service(desc: DescService, handlers: object, options: { partial?: boolean } = {}): this {
    checkKeys(options, ["partial"]);
    return this.#add("service", () => this.assembly.addService(desc, handlers, options.partial));
  }

  /** Mounts a web app, which gets the paths that no RPC claims. */
  http(webApp: WebApp): this {
    return this.#add("http", () => this.assembly.webApps.push(webApp));
  }

  /** Runs a worker while the app runs: on a timer, on a cron schedule or for each job. */
  worker(worker: WorkerDefinition): this {
    return this.#add("worker", () => this.assembly.workers.push(worker));
  }

  /** Adds a named check to `/readycheck` and `grpc.health.v1`. */
  healthCheck(name: string, check: HealthCheck, options?: HealthCheckOptions): this {
    this.assembly.health.add(name, check, options);
    return this;
  }

  /** Starts a component before the ports open, and stops it after calls and workers have drained. */
  manage(component: Component): this {
    return this.#add("manage", () => this.#components.push(component));
  }

  /** Runs before the ports open. If it fails, so does start-up. */
  beforeStart(hook: Hook): this {
    return this.#add("beforeStart", () => this.#components.push({ name: `beforeStart(${hook.name})`, start: hook }));
  }

  /** Runs once the ports are open, before the app is ready. If it fails, so does start-up. */
  afterStart(hook: Hook): this {
    return this.#add("afterStart", () => this.#running.hooks.add({ name: `afterStart(${hook.name})`, start: hook }));
  }

  /** Runs as shutdown begins, while calls are still served. Stop hooks run in reverse. */
  beforeStop(hook: Hook): this {
    return this.#add("beforeStop", () => this.#running.hooks.add({ name: hook.name || "beforeStop", stop: hook }));
  }

  /** Runs after calls and workers have drained: the place to close what they use. Stop hooks run in reverse. */
  afterStop(hook: Hook): this {
    return this.#add("afterStop", () => this.#components.push({ name: hook.name || "afterStop", stop: hook }));
  }

  /** Resolves when the app is ready. If it fails, whatever had started is stopped again. */
  async start(): Promise<void> {
    if (this.#starting || this.#stopping) throw new Error("an app starts only once");
    // Deferred, so that a hook which runs at once already finds the app started.
    this.#starting = Promise.resolve().then(() => this.#start());
    try {
      await this.#starting;
    } catch (err) {
      logFailedStart(this.log, err, this.assembly.resources.starting ?? this.#running.hooks.starting);
      this.assembly.reportError(err, { call: undefined, uncaught: true });
      await this.stop();
      throw err;
    }
  }

  /** Shuts down gracefully. Calling it again gives the same promise. */
  stop(): Promise<void> {
    this.#stopping ??= this.#stop();
    return this.#stopping;
  }

  /** Starts the app and serves until SIGTERM, SIGINT or `stop()`, in as many processes as `PROCESSES` says. */
  async run(): Promise<void> {
    const stopped = new Promise<void>((resolve) => this.#stopListeners.push(resolve));
    if (this.assembly.settings.processes === 1) return runUntilStopped(this, stopped);
    const { runSeveral } = await import("./processes/run-several.js");
    return runSeveral(this, stopped);
  }

  #add(method: string, add: () => void): this {
    if (this.#starting) throw new Error(`app.${method}() must be called before the app starts`);
    add();
    return this;
  }

  async #start(): Promise<void> {
    const { assembly, listeners, background, hooks } = this.#running;
    const { settings: own, resources } = assembly;
    const { plugins, groups } = configure(this.#registered, this.options, this.#read);
    assembly.settingGroups = groups;
    await reach("configured", assembly);
    // Every process has the same warnings, so only the first logs them.
    if (!assembly.get(processKey)?.index) for (const warning of this.#read.warnings) this.log.warn(warning);
    const defaults = this.#defaults.map((plugin) => ({ plugin, values: own, builtIn: true }));
    await this.#setup.run([...defaults, ...plugins]);
    await reach("wired", assembly);

    for (const component of this.#components) resources.add(component);
    await resources.start();
    assembly.provide(portsKey, await openPorts(assembly, listeners));
    for (const work of assembly.background) {
      background.push(work);
      await work.start?.();
    }
    await hooks.start();
    this.assembly.health.setServing(true);
    const { appName, releaseName, environment, listenHost: host, listenSocket: socket } = own;
    this.log.info({ app: appName, version: releaseName, environment, host, socket, ports: this.ports }, "ready");
    await reach("ready", assembly);
  }

  async #stop(): Promise<void> {
    const wasReady = await this.#starting?.then(() => true).catch(() => false);
    await shutDown(this.#running, wasReady ?? false);
    for (const listener of this.#stopListeners) listener();
  }
}

/** Makes an app. Settings come from the environment, and options win. A bad value throws a `SettingsError`. */
export function createApp<D extends SettingDeclarations = Record<never, never>>(
  options: AppOptions<D> = {},
): App<SettingValues<D>> {
  return new App(options);
}
