import type { SettingGroup } from "../core/plugin/inspector.js";
import { inOrder } from "../core/plugin/order.js";
import type { Plugin } from "../core/plugin/plugin.js";
import { type SettingDeclarations, SettingsError, variableOf } from "../core/settings/read.js";
import type { Setting } from "../core/settings/setting.js";
import { standardVariables } from "../core/telemetry/otlp/variables.js";
import { type ReadSettings, readAll, type Sources, type Values } from "./app-settings.js";
import { type AppOptions, ownSettings, settingGroups } from "./options.js";
import type { Configured } from "./plugin-setup.js";
import { strayVariables } from "./stray-variables.js";

/** A plugin, and the values that `register` was given for its settings. */
export interface Registered {
  readonly plugin: Plugin;
  readonly overrides: Values;
}

/** Puts the registered plugins in order, reads their settings, and lists every setting of the app. */
export function configure(
  registered: readonly Registered[],
  options: AppOptions,
  { own, all, ours, env, warnings }: ReadSettings,
): { plugins: Configured[]; groups: SettingGroup[] } {
  const ordered = inOrder(registered);
  checkClashes(ordered, options.settings ?? {});
  const values = readAll(
    ordered.map(({ plugin, overrides }) => ({ declarations: plugin.settings ?? {}, overrides, env })),
    warnings,
  );
  const declared = [ownSettings, options.settings, ...ordered.map(({ plugin }) => plugin.settings)];
  const everySetting = declared.flatMap((declarations) => Object.values<Setting<unknown>>(declarations ?? {}));
  for (const warning of strayVariables(env, [...everySetting, ...standardVariables()])) warnings.add(warning);
  const group = (title: string, declarations: SettingDeclarations, read: Values, from: Sources): SettingGroup => ({
    title,
    settings: Object.entries(declarations).map(([key, one]) => {
      const { name, description, secret } = one;
      const source =
        from.overrides[key] !== undefined ? "option" : variableOf(one, from.env) ? "environment" : "default";
      return { name, description, secret, value: read[key], builtIn: read === own, source };
    }),
  });
  return {
    plugins: ordered.map(({ plugin }, i) => ({ plugin, values: values[i] ?? {}, builtIn: false })),
    groups: [
      group("Your settings", options.settings ?? {}, all, { overrides: options as Values, env }),
      ...ordered.flatMap(({ plugin: { name, settings }, overrides }, i) =>
        settings ? group(`The plugin ${name}`, settings, values[i] ?? {}, { overrides, env }) : [],
      ),
      ...Object.entries(settingGroups).map(([title, declarations]) => group(title, declarations, own, ours)),
    ],
  };
}

/** Two declarations of one variable would give it two meanings. */
function checkClashes(registered: readonly Registered[], users: SettingDeclarations): void {
  const owners = new Map<string, { owner: string; declared: Setting<unknown> }>();
  for (const declared of Object.values(users)) owners.set(declared.name, { owner: "the app", declared });
  for (const declared of Object.values(ownSettings)) owners.set(declared.name, { owner: "Cortado", declared });
  for (const { plugin } of registered) {
    const owner = `the plugin "${plugin.name}"`;
    for (const declared of Object.values(plugin.settings ?? {})) {
      const first = owners.get(declared.name) ?? { owner, declared };
      if (first.declared !== declared)
        throw new SettingsError(`${first.owner} and ${owner} both declare ${declared.name}`);
      owners.set(declared.name, first);
    }
  }
}
