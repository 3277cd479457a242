import { ipRanges } from "../call/ip.js";
import { isMetadataName } from "../call/metadata.js";
import { checkKeys } from "./check-keys.js";
/** One setting: its variable, what it accepts and its default. */
export interface Setting<T> {
  /** The environment variable. */
  readonly name: string;
  /** What it is for, in a sentence. */
  readonly description: string;
  /** What a value may be, for errors and the reference, such as "a port from 0 to 65535". */
  readonly accepts: string;
  /** Its value when it is not set. */
  readonly default: T | undefined;
  /** Whether start-up stops if it is not set. */
  readonly required: boolean;
  /** Whether its value is kept out of errors and pages. A secret that is set but empty is an error. */
  readonly secret: boolean;
  /** A text that counts as unset, such as "" for a secret that only turns a feature on. */
  readonly unsetText?: string;
  /** Other tools' names for the variable, read if ours is unset. */
  readonly aliases?: readonly string[];
  /** For a variable that other tools read too, such as `PORT`: a bad value gets a warning and the default. */
  readonly lenient?: boolean;
  /** Reads a variable's text or an option's value. Gives `undefined` for one that it does not accept. */
  parse(raw: unknown): T | undefined;
}

/** What every kind of setting takes. */
export interface SettingOptions<T> {
  /** What it is for, in a sentence. */
  description?: string;
  /** Its value when it is not set. */
  default?: T;
  /** Stop start-up if it is not set. */
  required?: boolean;
  /** Keeps its value out of errors and pages. */
  secret?: boolean;
}

/** The bounds of a number. */
export interface Range {
  /** The least value that is accepted. */
  min?: number;
  /** The greatest value that is accepted. */
  max?: number;
}

/** A setting with a default, or a required one, always has a value. */
export type Declared<T, O> = O extends
  | {
      /** Any default will do. */
      default: unknown;
    }
  | {
      /** Start-up stops without a value. */
      required: true;
    }
  ? Setting<T>
  : Setting<T | undefined>;

const booleans = new Map([
  ...["true", "t", "1", "yes", "on"].map((word) => [word, true] as const),
  ...["false", "f", "0", "no", "off"].map((word) => [word, false] as const),
]);

/** Docker's `--env-file` keeps the quotes that a shell would remove. */
export function bare(raw: unknown): string {
  const text = String(raw).trim();
  return /^(["']).*\1$/.test(text) ? text.slice(1, -1).trim() : text;
}

function declare<T, O>(
  name: string,
  accepts: string,
  parse: (raw: unknown) => T | undefined,
  options: SettingOptions<T> = {},
  moreKeys: readonly string[] = [],
): Declared<T, O> {
  checkKeys(options, ["description", "default", "required", "secret", ...moreKeys]);
  const { description = "", required = false, secret = false } = options;
  return { name, description, accepts, default: options.default, required, secret, parse } as Declared<T, O>;
}

function numberIn({ min = Number.NEGATIVE_INFINITY, max = Number.POSITIVE_INFINITY }: Range, whole: boolean) {
  return (raw: unknown): number | undefined => {
    const text = bare(raw);
    const value = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i.test(text) ? Number(text) : Number.NaN;
    const fits = whole ? Number.isSafeInteger(value) : Number.isFinite(value);
    return fits && value >= min && value <= max ? value : undefined;
  };
}

function describeRange(noun: string, { min, max }: Range): string {
  if (min !== undefined && max !== undefined) return `${noun} from ${min} to ${max}`;
  return min !== undefined ? `${noun}, ${min} or more` : max !== undefined ? `${noun}, ${max} or less` : noun;
}

/** The items of a comma-separated text or of an array. */
export function itemsOf(raw: unknown): string[] {
  const items = Array.isArray(raw) ? raw.map(String) : bare(raw).split(",");
  return items.map((item) => item.trim()).filter((item) => item !== "");
}

/** For a variable that is not ours alone, such as `PORT`. A bad value gets a warning and the default. */
export function lenient<T>(declared: Setting<T>): Setting<T> {
  return { ...declared, lenient: true };
}

/** Also reads these variables, in order, if the setting's own is unset. */
export function withAliases<T>(declared: Setting<T>, ...aliases: string[]): Setting<T> {
  return { ...declared, aliases };
}

/** Declares settings, for `createApp({ settings })`, a plugin or `readSettings`. */
export const setting = {
  /** Any text, with the space around it trimmed. */
  string<O extends SettingOptions<string> = object>(name: string, options?: O): Declared<string, O> {
    return declare<string, O>(name, "text", (raw) => String(raw).trim(), options);
  },

  /** Reads `true`, `t`, `1`, `yes` or `on`, and their opposites, in any case. */
  boolean<O extends SettingOptions<boolean> = object>(name: string, options?: O): Declared<boolean, O> {
    return declare<boolean, O>(name, "true or false", (raw) => booleans.get(bare(raw).toLowerCase()), options);
  },

  /** A whole number, between `min` and `max` if they are given. */
  integer<O extends SettingOptions<number> & Range = object>(name: string, options?: O): Declared<number, O> {
    const range = options ?? {};
    return declare<number, O>(name, describeRange("a whole number", range), numberIn(range, true), options, [
      "min",
      "max",
    ]);
  },

  /** A finite number, between `min` and `max` if they are given. */
  number<O extends SettingOptions<number> & Range = object>(name: string, options?: O): Declared<number, O> {
    const range = options ?? {};
    return declare<number, O>(name, describeRange("a number", range), numberIn(range, false), options, ["min", "max"]);
  },

  /** 0 picks a free port. */
  port<O extends SettingOptions<number> = object>(name: string, options?: O): Declared<number, O> {
    const range = { min: 0, max: 65_535 };
    return declare<number, O>(name, describeRange("a port", range), numberIn(range, true), options);
  },

  /** Items separated by commas, or an array as an option. */
  list<O extends SettingOptions<readonly string[]> = object>(
    name: string,
    options?: O,
  ): Declared<readonly string[], O> {
    return declare<readonly string[], O>(name, "a comma-separated list", itemsOf, options);
  },

  /** Case does not matter. */
  oneOf<const V extends string, const O extends SettingOptions<NoInfer<V>> = object>(
    name: string,
    values: readonly V[],
    options?: O,
  ): Declared<V, O> {
    const parse = (raw: unknown) => values.find((value) => value.toLowerCase() === bare(raw).toLowerCase());
    return declare<V, O>(name, `one of ${values.join(", ")}`, parse, options);
  },

  /** A switch that is off unless it is set. */
  flag(name: string, description: string): Setting<boolean> {
    return setting.boolean(name, { default: false, description });
  },

  /** The name of a header, in lower case. */
  header<O extends SettingOptions<string> = object>(name: string, options?: O): Declared<string, O> {
    const parse = (text: string) => (isMetadataName(text.toLowerCase()) ? text.toLowerCase() : undefined);
    return setting.custom<string, O>(name, "a header name", parse, options);
  },

  /** IP addresses, CIDR ranges, `loopback` and `private`, with commas, as `ipRanges` takes them. */
  ipRanges<O extends SettingOptions<readonly string[]> = object>(
    name: string,
    options?: O,
  ): Declared<readonly string[], O> {
    const parse = (text: string): readonly string[] => {
      ipRanges(itemsOf(text));
      return itemsOf(text);
    };
    return setting.custom<readonly string[], O>(
      name,
      "IP addresses, CIDR ranges, loopback or private, with commas",
      parse,
      options,
    );
  },

  /** The secret key of an outside service. An empty one counts as unset, which is the usual way to turn that service off. */
  serviceKey(
    name: string,
    description: string,
    accepts = "text",
    isValid = (text: string): boolean => text !== "",
  ): Setting<string | undefined> {
    const parse = (text: string): string | undefined => (isValid(text) ? text : undefined);
    return { ...setting.custom(name, accepts, parse, { secret: true, description }), unsetText: "" };
  },

  /** `parse` gets the trimmed text, or an option's value as text, and refuses it by throwing or with `undefined`. */
  custom<T, O extends SettingOptions<NoInfer<T>> = object>(
    name: string,
    accepts: string,
    parse: (text: string) => T | undefined,
    options?: O,
  ): Declared<T, O> {
    return declare<T, O>(name, accepts, (raw) => parse(bare(raw)), options);
  },
};
