import type { Key } from "./key.js";

/** The mode that `ENVIRONMENT` maps to. An unknown name is production. */
export type Mode = "development" | "staging" | "production";

/** The value of each of an app's settings, Cortado's and the program's, by the name of its option. */
export interface AppSettings {
  readonly [option: string]: unknown;
}

/** The app that a call runs in, for code that was made without one, such as an interceptor or a queue. */
export interface AppContext {
  /** Which mode its `ENVIRONMENT` counts as. */
  readonly mode: Mode;
  /** The values of its settings. */
  readonly settings: AppSettings;
  /** A value that one of its plugins has provided. */
  get<T>(key: Key<T>): T | undefined;
}
