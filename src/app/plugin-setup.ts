import type { DescService } from "@bufbuild/protobuf";
import type { PluginHost } from "../core/plugin/host.js";
import { type Page, type PluginRoute, pagesKey, pluginRoutesKey, portsKey } from "../core/plugin/keys.js";
import { PathPattern } from "../core/plugin/path-pattern.js";
import type { Plugin } from "../core/plugin/plugin.js";
import type { Ports } from "../core/plugin/ports.js";
import { stages } from "../core/plugin/stages.js";
import { policiesKey } from "../core/policy/plugin.js";
import { checkFunction, checkOneOf } from "../core/settings/check-option.js";
import type { Assembly } from "./assembly.js";
import { inspectorOf } from "./inspector.js";

/** A plugin, with the values of its settings. */
export interface Configured {
  readonly plugin: Plugin;
  readonly values: Readonly<Record<string, unknown>>;
  readonly builtIn: boolean;
}

/** Gives plugins their host, and runs their `init`, their `setup` and then their `afterSetup` hooks. */
export class PluginSetup {
  readonly #assembly: Assembly;
  readonly #hooks: (() => unknown)[] = [];
  #step: "setup" | "afterSetup" | "done" = "setup";

  constructor(assembly: Assembly) {
    this.#assembly = assembly;
  }

  init(plugin: Plugin): void {
    plugin.init?.(this.#hostFor(plugin, false));
  }

  async run(plugins: readonly Configured[]): Promise<void> {
    try {
      for (const { plugin, builtIn, values } of plugins) await plugin.setup(this.#hostFor(plugin, builtIn), values);
      this.#step = "afterSetup";
      for (const hook of this.#hooks) await hook();
    } finally {
      this.#step = "done";
    }
  }

  #hostFor({ name }: Plugin, builtIn: boolean): PluginHost {
    const assembly = this.#assembly;
    const { about: app, log, metrics, settings, workers, health, chains, resources } = assembly;
    // A late addition would be ignored, and an ignored guard would admit everyone.
    const checkStep = (method: string, alsoAfterSetup = false): void => {
      if (this.#step === "setup" || (alsoAfterSetup && this.#step === "afterSetup")) return;
      throw new Error(`the plugin "${name}" called host.${method}() too late: call it before its setup returns`);
    };
    const checkAdded = (method: string, value: unknown): void => {
      checkStep(method);
      if (typeof value !== "function")
        throw new TypeError(`the plugin "${name}" must give host.${method}() a function`);
    };
    const host: PluginHost = {
      app,
      log,
      metrics,
      settings,
      workers,
      authenticators: assembly.authenticators,
      inspect: inspectorOf(assembly),
      get services(): DescService[] {
        return assembly.services.map(({ desc }) => desc);
      },
      get ports(): Ports | undefined {
        return assembly.get(portsKey);
      },
      policyOf(target) {
        const policies = assembly.get(policiesKey);
        if (policies) return policies.of(target);
        throw new Error(`the plugin "${name}" called host.policyOf() too early: call it in useEach or afterSetup`);
      },
      service(desc, handlers) {
        checkStep("service");
        assembly.addService(desc, handlers);
      },
      worker(worker) {
        checkStep("worker");
        workers.push(worker);
      },
      authenticator(authenticator) {
        checkStep("authenticator");
        checkFunction("an authenticator", authenticator);
        assembly.authenticators.push(authenticator);
        for (const header of authenticator.headers ?? []) host.acceptHeader(header);
      },
      use(interceptor, stage) {
        checkStep("use");
        if (typeof interceptor !== "function") throw new TypeError(`an interceptor is a function, not ${interceptor}`);
        host.useEach(() => interceptor, stage);
      },
      useEach(choose, stage = "user") {
        checkAdded("useEach", choose);
        chains.add(checkOneOf(`the stage that the plugin "${name}" names`, stage, stages), choose, builtIn);
      },
      wrapHandler(choose) {
        checkAdded("wrapHandler", choose);
        chains.wrappers.push(choose);
      },
      route(pattern, handler, port = "http") {
        checkAdded("route", handler);
        addRoute(host.require(pluginRoutesKey), pattern, { plugin: name, handler, port });
      },
      page(pattern, handler, port = "admin") {
        checkAdded("page", handler);
        addRoute(host.require(pagesKey), pattern, { plugin: name, handler, port });
      },
      acceptHeader(header) {
        checkStep("acceptHeader");
        const lower = header.toLowerCase();
        if (lower.endsWith("*")) chains.headers.prefixes.push(lower.slice(0, -1));
        else chains.headers.names.add(lower);
      },
      healthCheck: (...given) => health.add(...given),
      manage(component) {
        checkStep("manage", true);
        if (component.start) resources.add(component);
        else resources.adopt(component);
      },
      background(work) {
        checkStep("background", true);
        assembly.background.push(work);
      },
      onError: (listener) => void assembly.errorListeners.push(listener),
      provide: (key, value) => assembly.provide(key, value, name),
      get: (key) => assembly.get(key),
      require(key) {
        const value = assembly.get(key);
        if (value !== undefined) return value;
        throw new Error(`the plugin "${name}" requires "${key.name}", which no plugin that it needs has provided`);
      },
      afterSetup: (hook) => {
        checkStep("afterSetup");
        this.#hooks.push(hook);
      },
    };
    return host;
  }
}

function addRoute<R extends PluginRoute | Page>(routes: R[], text: string, given: Omit<R, "pattern">): void {
  const { plugin, port } = given;
  const pattern = PathPattern.parse(text);
  if (!pattern) {
    throw new TypeError(`the plugin "${plugin}" adds the route "${text}": write /path, GET /path/:id or /path/*`);
  }
  checkOneOf(`the port that the plugin "${plugin}" names`, port, ["http", "admin", "grpc"]);
  // Checked across ports, since several names may share one port.
  const other = routes.find((route) => route.pattern.signature === pattern.signature);
  if (other) throw new Error(`the plugins "${other.plugin}" and "${plugin}" both add the route "${text}"`);
  routes.push({ ...given, pattern } as R);
}
