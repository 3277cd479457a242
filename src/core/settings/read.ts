import { checkKeys } from "./check-keys.js";
import { exitPlainlyOn } from "./plain-exit.js";
import { bare, type Setting } from "./setting.js";

/** Variables by name, like `process.env`. */
export type Environment = Readonly<Record<string, string | undefined>>;
/** Settings made with `setting`, each under the key that its value will have. */
export type SettingDeclarations = Readonly<Record<string, Setting<unknown>>>;
/** The values of declared settings, under the same keys. */
export type SettingValues<D extends SettingDeclarations> = {
  readonly [K in keyof D]: D[K] extends Setting<infer T> ? T : never;
};

/** A setting keeps the app from starting. The message names it and says what it accepts. */
export class SettingsError extends Error {
  /** The class's name, as logs show it. */
  override readonly name = "SettingsError";
  /** Tells this error from others, as Node's own codes do. */
  readonly code = "CORTADO_BAD_SETTING";

  /** Left uncaught, it is printed as its message alone. */
  constructor(message?: string, options?: ErrorOptions) {
    super(message, options);
    exitPlainlyOn(this, this.message);
  }
}

/** Reads settings from the environment; `overrides` win. Throws one `SettingsError` that lists every bad value. */
export function readSettings<D extends SettingDeclarations>(
  declarations: D,
  env: Environment = process.env,
  overrides: Partial<SettingValues<D>> = {},
): SettingValues<D> {
  checkKeys<object, string[]>(overrides, Object.keys(declarations));
  return readAndWarn(declarations, env, overrides, (message) => process.emitWarning(message));
}

/** @internal `readSettings`, for a caller that has somewhere to put warnings. */
export function readAndWarn<D extends SettingDeclarations>(
  declarations: D,
  env: Environment,
  overrides: Partial<SettingValues<D>>,
  warn: (message: string) => void,
): SettingValues<D> {
  const values: Record<string, unknown> = {};
  const problems: string[] = [];
  for (const [key, declared] of Object.entries(declarations)) {
    const option = overrides[key] ?? undefined;
    const variable = variableOf(declared, env) ?? declared.name;
    const label = option === undefined ? variable : `The option ${key} (${declared.name})`;
    const given = env[variable];
    const raw = option ?? (given === undefined || declared.secret ? given : unquoted(given));
    // Manifests often hold variables that are set to nothing. Only for a secret is that too risky to read as unset.
    const text = typeof raw === "string" ? raw.trim() : null;
    const blank = text === "";
    if (raw === undefined || (blank && !declared.secret) || (text !== null && bare(text) === declared.unsetText)) {
      if (declared.required) problems.push(`${label} is not set; it must be ${declared.accepts}`);
      values[key] = declared.default;
      continue;
    }
    const value = tryParse(declared, raw);
    if (declared.secret && (blank || (Array.isArray(value) && value.length === 0))) {
      problems.push(`${label} is set but empty; give it a value or unset it`);
    } else if (value === undefined) {
      const shown = declared.secret ? "" : `, not ${JSON.stringify(String(raw))}`;
      const problem = `${label} must be ${declared.accepts}${shown}`;
      if (declared.lenient && option === undefined) warn(`${problem}; it is ignored`);
      else problems.push(problem);
    } else if (declared.secret && option === undefined && text !== null && bare(text) !== text) {
      warn(`${label} is in quotes, which ${value === text ? "are kept as" : "are not taken for"} part of the secret`);
    }
    values[key] = value === undefined ? declared.default : value;
  }
  if (problems.length > 0) throw new SettingsError(problems.join("\n"));
  return values as SettingValues<D>;
}

/** @internal The variable that gives a setting its value, if any does. */
export function variableOf({ name, aliases = [] }: Setting<unknown>, env: Environment): string | undefined {
  return [name, ...aliases].find((variable) => unquoted(env[variable] ?? "") !== "");
}

/** Strips enclosing quotes, unless there are more inside, as in `"a" or "b"`. */
function unquoted(text: string): string {
  return /^\s*(?:"[^"]*"|'[^']*')\s*$/.test(text) ? bare(text) : text.trim();
}

function tryParse(declared: Setting<unknown>, raw: unknown): unknown {
  try {
    return declared.parse(raw);
  } catch {
    return undefined;
  }
}
