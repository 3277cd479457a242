import { checkKeys } from "cortado/plugin";

declare const valueType: unique symbol;

/** Any datum, whatever its type. */
export interface AnyDatum {
  /** What errors and graphs call it. */
  readonly name: string;
  /** @internal A unique ID. */
  readonly serial: number;
}

/** Names one typed value that a plan takes or builds. */
export interface Datum<T> extends AnyDatum {
  /** Carries the value's type for the compiler. It is never set. */
  readonly [valueType]: (value: T) => T;
}

/** The values of a list of data, in order. */
export type Values<Data extends readonly AnyDatum[]> = {
  -readonly [I in keyof Data]: Data[I] extends Datum<infer T> ? T : unknown;
};

/** A builder's last parameter. */
export interface BuildContext {
  /** Aborts when the run is cancelled. */
  readonly signal: AbortSignal;
}

/** A builder's work. It gets the values that the builder takes, in order, and then a context. */
export type Build<Takes extends readonly AnyDatum[], T> = (
  ...parameters: [...Values<Takes>, context: BuildContext]
) => T | PromiseLike<T>;

/** Any builder, whatever it takes and makes. */
export interface AnyBuilder {
  /** What errors and graphs call it. */
  readonly name: string;
  /** The data that it needs before it can run. */
  readonly takes: readonly AnyDatum[];
  /** The datum that it builds. */
  readonly makes: AnyDatum;
  /** The function that does the work. */
  readonly build: (...parameters: never) => unknown;
}

/** A function, with the data that it takes and the one that it makes. */
export interface Builder<Takes extends readonly AnyDatum[], T> extends AnyBuilder {
  /** The data that it needs, in the order of `build`'s parameters. */
  readonly takes: Takes;
  /** The datum that it builds. */
  readonly makes: Datum<T>;
  /** The function that does the work. */
  readonly build: Build<Takes, T>;
}

let lastSerial = 0;

/** Declares a datum. Its name appears in errors and graphs. */
export function datum<T>(name: string): Datum<T> {
  if (typeof name !== "string" || name === "") throw new TypeError("a datum needs a name");
  return { name, serial: ++lastSerial } as Datum<T>;
}

export function isDatum(value: unknown): value is AnyDatum {
  return typeof (value as AnyDatum | undefined)?.serial === "number";
}

/** Declares a builder. `build` gets the values of `takes`, in order. By default it is named after what it makes. */
export function builder<T, const Takes extends readonly AnyDatum[] = []>(definition: {
  /** What errors and graphs call it. By default the name of `makes`. */
  name?: string;
  /** The data that it needs. None by default. */
  takes?: Takes;
  /** The datum that it builds. */
  makes: Datum<T>;
  /** Gets the values of `takes` and then a context, and gives the value of `makes`. */
  build: NoInfer<Build<Takes, T>>;
}): Builder<Takes, T> {
  checkKeys(definition, ["name", "takes", "makes", "build"]);
  const { makes, build, takes = [], name = makes?.name } = definition;
  if (!isDatum(makes)) throw new TypeError(`"makes" must be a datum${name ? `, in the builder "${name}"` : ""}`);
  if (!Array.isArray(takes) || !takes.every(isDatum)) {
    throw new TypeError(`"takes" must be an array of data, in the builder "${name}"`);
  }
  if (typeof build !== "function") throw new TypeError(`"build" must be a function, in the builder "${name}"`);
  return { name, takes: takes as Takes, makes, build };
}
