import type { DescService } from "@bufbuild/protobuf";
import { chain } from "../core/call/interceptor.js";
import { abandonOnAbort } from "../core/interceptors/abandon.js";
import type { PluginHost } from "../core/plugin/host.js";
import type { PluginRoute } from "../core/plugin/keys.js";
import { pluginRoutesKey } from "../core/plugin/keys.js";
import type { Plugin } from "../core/plugin/plugin.js";
import type { Service } from "../core/plugin/service.js";
import type { Stage } from "../core/plugin/stages.js";
import { stages } from "../core/plugin/stages.js";
import { checkOneOf } from "../core/settings/check-option.js";
import type { Assembly } from "./assembly.js";

/** A plugin, with the values of its settings. */
export interface Configured {
  readonly plugin: Plugin;
  readonly values: Readonly<Record<string, unknown>>;
  readonly builtIn: boolean;
}

const routePattern = /^(?:([A-Z]+) )?(\/[^\s*?#:]*(?:(?<=\/)\*)?)$/;

/** Sets an app's plugins up: each one's `setup`, and then their `afterSetup` hooks. */
export class PluginSetup {
  readonly #assembly: Assembly;
  readonly #services: readonly Service[];
  readonly #hooks: (() => unknown)[] = [];
  #step: "setup" | "afterSetup" | "done" = "setup";
  #abandons = false;

  constructor(assembly: Assembly, services: readonly Service[]) {
    this.#assembly = assembly;
    this.#services = services;
  }

  async run(plugins: readonly Configured[]): Promise<void> {
    try {
      for (const entry of plugins) await entry.plugin.setup(this.#hostFor(entry), entry.values);
      this.#step = "afterSetup";
      for (const hook of this.#hooks) await hook();
    } finally {
      this.#step = "done";
    }
  }

  #hostFor({ plugin: { name }, builtIn }: Configured): PluginHost {
    const assembly = this.#assembly;
    const { about: app, log, metrics, health, chains, resources, background } = assembly;
    const services = this.#services;
    // What came too late would be ignored, and a guard that is ignored is a hole.
    const check = (method: string, alsoAfterSetup = false): void => {
      if (this.#step === "setup" || (alsoAfterSetup && this.#step === "afterSetup")) return;
      throw new Error(`the plugin "${name}" called host.${method}() too late: call it before its setup returns`);
    };
    const useEach: PluginHost["useEach"] = (choose, stage = "user") => {
      check("use");
      checkOneOf(`the stage that the plugin "${name}" names`, stage, stages);
      if (typeof choose !== "function") throw new TypeError(`the plugin "${name}" must give host.useEach() a function`);
      // Ours never hang, so an app with no others is spared the cost.
      chains.add(stage, builtIn ? choose : this.#abandoning(choose, stage));
    };
    return {
      app,
      log,
      metrics,
      get services(): DescService[] {
        return services.map(({ desc }) => desc);
      },
      useEach,
      use(interceptor, stage) {
        if (typeof interceptor !== "function") throw new TypeError(`an interceptor is a function, not ${interceptor}`);
        useEach(() => interceptor, stage);
      },
      route(pattern, handler, port = "http") {
        check("route");
        addRoute(assembly.get(pluginRoutesKey) ?? [], pattern, { plugin: name, handler, port });
      },
      acceptHeader(header) {
        check("acceptHeader");
        const lower = header.toLowerCase();
        if (lower.endsWith("*")) chains.headers.prefixes.push(lower.slice(0, -1));
        else chains.headers.names.add(lower);
      },
      healthCheck: (...given) => health.add(...given),
      manage(component) {
        check("manage", true);
        if (component.start) resources.add(component);
        else resources.adopt(component);
      },
      background(work) {
        check("background", true);
        background.push(work);
      },
      provide: (key, value) => assembly.provide(key, value, name),
      get: (key) => assembly.get(key),
      require(key) {
        const value = assembly.get(key);
        if (value !== undefined) return value;
        throw new Error(`the plugin "${name}" requires "${key.name}", which no plugin that it needs has provided`);
      },
      afterSetup: (hook) => {
        check("afterSetup");
        this.#hooks.push(hook);
      },
    };
  }

  /** Lets an aborted call end even if this interceptor hangs. Those of the inner stages share one such link. */
  #abandoning(choose: Parameters<PluginHost["useEach"]>[0], stage: Stage): typeof choose {
    if (stage !== "user" && stage !== "validation") {
      return (operation) => {
        const interceptor = choose(operation);
        return interceptor && chain(abandonOnAbort, interceptor);
      };
    }
    if (!this.#abandons) this.#assembly.chains.add("recovery", () => abandonOnAbort);
    this.#abandons = true;
    return choose;
  }
}

function addRoute(routes: PluginRoute[], pattern: string, given: Omit<PluginRoute, "method" | "path">): void {
  const { plugin, handler, port } = given;
  const [, method, path] = routePattern.exec(pattern) ?? [];
  if (path === undefined) {
    throw new TypeError(`the plugin "${plugin}" adds the route "${pattern}": write /path, GET /path or /path/*`);
  }
  if (typeof handler !== "function") throw new TypeError(`the plugin "${plugin}" gives "${pattern}" no handler`);
  checkOneOf(`the port that the plugin "${plugin}" names`, port, ["http", "admin", "grpc"]);
  // On any port, since ports may be one and the same.
  const other = routes.find((route) => route.method === method && route.path === path);
  if (other) throw new Error(`the plugins "${other.plugin}" and "${plugin}" both add the route "${pattern}"`);
  routes.push({ ...given, method, path });
}
