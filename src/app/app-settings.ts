import type { PluginHost } from "../core/plugin/host.js";
import {
  type Environment,
  readAndWarn,
  type SettingDeclarations,
  SettingsError,
  variableOf,
} from "../core/settings/read.js";
import type { Setting } from "../core/settings/setting.js";
import { type OtlpConfig, readOtlp } from "../core/telemetry/otlp/config.js";
import { modeOf } from "./core-settings.js";
import { type AppOptions, checkAppOptions, ownSettings, type Settings } from "./options.js";
import { type IsSet, platformDefaults } from "./platform.js";
import { reservedKeys } from "./reserved-keys.js";

export type Values = Readonly<Record<string, unknown>>;

/** Where settings are read from. Overrides win. */
export interface Sources {
  readonly overrides: Values;
  readonly env: Environment;
}

/** The settings of an app, as it was created. */
export interface ReadSettings {
  readonly own: Settings;
  /** With the program's own. */
  readonly all: Values;
  /** The sources of Cortado's own settings. */
  readonly ours: Sources;
  readonly env: Environment;
  readonly isSet: IsSet;
  readonly about: PluginHost["app"];
  readonly otlp: OtlpConfig;
  /** Warnings, kept until there is a logger. */
  readonly warnings: Set<string>;
}

/** Reads Cortado's settings and the program's own. */
export function readAppSettings(options: AppOptions, env: Environment): ReadSettings {
  const users = options.settings ?? {};
  const warnings = new Set<string>();
  const warn = (message: string): void => void warnings.add(message);
  checkAppOptions(options, warn);
  const ours = withoutUserSettings(users, options as Values, env, warn);
  const [read, theirs] = readAll(
    [
      { ...ours, declarations: ownSettings },
      { declarations: users, overrides: options as Values, env },
    ],
    warnings,
  );
  const given = read as Settings;
  const isSet: IsSet = (key) => (ours.overrides[key] ?? variableOf(ownSettings[key], ours.env)) !== undefined;
  const own = { ...given, ...platformDefaults(given, env, isSet, warn) };
  const { appName: name, releaseName: version, environment } = own;
  const about = { name, version, environment, mode: modeOf(environment) };
  return { own, all: { ...own, ...theirs }, ours, env, isSet, about, otlp: readOtlp(about, own, env, warn), warnings };
}

/** Leaves out the options and variables that belong to the program's own settings. */
function withoutUserSettings(
  users: SettingDeclarations,
  options: Values,
  env: Environment,
  warn: (text: string) => void,
): Sources {
  const usersNames = new Set(Object.values(users).map(({ name }) => name));
  const overrides = { ...options };
  const hidden: Record<string, undefined> = {};
  for (const [key, declared] of Object.entries<Setting<unknown>>(ownSettings)) {
    const { name, aliases = [], lenient } = declared;
    const reserved = reservedKeys.has(key);
    if (Object.hasOwn(users, key) && !reserved) delete overrides[key];
    else if (Object.hasOwn(users, key) && users[key]?.name !== name) {
      throw new SettingsError(`"${key}" is the key of one of Cortado's settings; give yours another`);
    }
    for (const variable of reserved ? aliases : [name, ...aliases]) {
      if (!usersNames.has(variable) || !env[variable]) continue;
      hidden[variable] = undefined;
      if (!lenient && variable === name) warn(`${name} is the program's own setting, so Cortado does not act on it`);
    }
  }
  // A copy of process.env would make case matter on Windows.
  return { overrides, env: Object.keys(hidden).length > 0 ? { ...env, ...hidden } : env };
}

/** One error lists every bad value of them all. */
export function readAll(
  sets: readonly (Sources & { declarations: SettingDeclarations })[],
  warnings: Set<string>,
): Values[] {
  const problems = new Set<string>();
  const values = sets.map(({ declarations, overrides, env }) => {
    try {
      return readAndWarn(declarations, env, overrides, (message) => warnings.add(message));
    } catch (error) {
      problems.add((error as Error).message);
      return {};
    }
  });
  if (problems.size > 0) throw new SettingsError([...problems].join("\n"));
  return values;
}
