import { checkKeys } from "../settings/check-keys.js";
import type { SettingDeclarations, SettingValues } from "../settings/read.js";
import type { InitHost, PluginHost } from "./host.js";

/** A feature in one piece, for `app.register`. It keeps no state outside `setup`, so several apps can share it. */
export interface Plugin<D extends SettingDeclarations = SettingDeclarations> {
  /** For errors and for `needs`. */
  readonly name: string;
  /** As for `readSettings`. Two plugins may read one variable only by sharing its declaration. */
  readonly settings?: D;
  /** The names of plugins that must be registered too. They are set up first, as Cortado's own always are. */
  readonly needs?: readonly string[];
  /** Runs as the plugin is registered, to provide what the program may need before the app starts. */
  init?(host: InitHost): void;
  /** Runs once as the app starts. If it fails, so does start-up. */
  setup(host: PluginHost, settings: SettingValues<D>): unknown;
}

/**
 * Checks a plugin, and gives its `setup` the types of its settings.
 *
 * @example
 * const audit = definePlugin({
 *   name: "audit",
 *   settings: { topic: setting.string("AUDIT_TOPIC", { default: "audit" }) },
 *   setup(host, { topic }) {
 *     host.use((call, next) => next().finally(() => call.log.info({ topic }, "audited")));
 *   },
 * });
 */
export function definePlugin<D extends SettingDeclarations = Record<never, never>>(plugin: Plugin<D>): Plugin<D> {
  if (typeof plugin === "function") throw new TypeError("a plugin is an object, and this is a function: call it");
  if (typeof plugin?.name !== "string" || plugin.name === "") throw new TypeError("a plugin needs a name");
  const { name, setup, settings = {}, needs = [] } = plugin;
  if (typeof setup !== "function") throw new TypeError(`the plugin "${name}" needs a setup function`);
  checkKeys(plugin, ["name", "settings", "needs", "init", "setup"]);
  if (!Array.isArray(needs) || needs.some((needed) => typeof needed !== "string")) {
    throw new TypeError(`the needs of the plugin "${name}" must be a list of plugins' names`);
  }
  for (const [key, declared] of Object.entries<{ parse?: unknown } | undefined>(settings)) {
    if (typeof declared?.parse === "function") continue;
    throw new TypeError(`declare "${key}" of the plugin "${name}" with setting.string() or one of its like`);
  }
  return plugin;
}
