import { createRequire } from "node:module";
import type { IntlMessageFormat } from "intl-messageformat";
import { type Folder, readFolder } from "./folder.js";
import { decodeFile } from "./text-file.js";

/** ICU messages by key. Groups may nest: `{ nav: { home: "Home" } }` has the key `nav.home`. */
export interface Messages {
  readonly [key: string]: string | Messages;
}

export type Catalog = Map<string, IntlMessageFormat>;

/** The messages of each `<locale>.json` in a folder. */
export function readMessages(folder: Folder): Record<string, Messages> {
  const locales = [...readFolder(folder, ".json")].map(([locale, bytes]) => {
    const text = decodeFile(bytes, `${locale}.json`);
    try {
      return [locale, JSON.parse(text)];
    } catch (cause) {
      throw new SyntaxError(`${locale}.json is not valid JSON: ${(cause as Error).message}`, { cause });
    }
  });
  return Object.fromEntries(locales);
}

/** Parses every message now, so that a broken one stops start-up. */
export function compileCatalog(locale: string, messages: Messages): Catalog {
  // Loaded here, so that a site in one language never pays for it.
  const library: typeof import("intl-messageformat") = createRequire(import.meta.url)("intl-messageformat");
  try {
    Intl.getCanonicalLocales(locale);
  } catch (cause) {
    throw new RangeError(`"${locale}" is no locale; one looks like "en" or "pt-BR"`, { cause });
  }
  const catalog: Catalog = new Map();
  const add = (key: string, value: unknown): void => {
    if (typeof value === "object" && value !== null && !Array.isArray(value)) {
      for (const [name, inner] of Object.entries(value)) add(key ? `${key}.${name}` : name, inner);
      return;
    }
    if (!key) throw new TypeError(`the messages of ${locale} must be an object`);
    if (typeof value !== "string") throw new TypeError(`the message "${key}" of ${locale} must be text`);
    try {
      catalog.set(key, new library.IntlMessageFormat(value, locale, undefined, { ignoreTag: true }));
    } catch (cause) {
      throw new SyntaxError(`the message "${key}" of ${locale} is malformed: ${(cause as Error).message}`, { cause });
    }
  };
  add("", messages);
  return catalog;
}
