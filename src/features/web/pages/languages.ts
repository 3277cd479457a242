import { checkKeys } from "cortado/plugin";
import type { MiddlewareHandler } from "hono";
import { languageDetector } from "hono/language";
import { Cookie, type CookieOptions } from "../sessions/cookie.js";
import { webRequestOf } from "../web-request.js";
import { compileCatalog, type Messages, readMessages } from "./catalog.js";
import type { Folder } from "./folder.js";

/** Gives a message in one locale, as plain text. An unknown key gives itself. */
export type Translate = (key: string, values?: Readonly<Record<string, string | number | boolean | Date>>) => string;

/** Where translations come from, and how a visitor's locale is chosen. */
export interface LanguageOptions {
  /** The locale for visitors who ask for none of ours, and for messages that theirs lacks. */
  fallback: string;
  /** A folder of `<locale>.json` files. Give this or `messages`. */
  folder?: Folder;
  /** Translations in memory, by locale. Give this or `folder`. */
  messages?: Readonly<Record<string, Messages>>;
  /** The query parameter that chooses a locale. `lang` by default. */
  queryName?: string;
  /** Remembers that choice. Named `lang` by default. */
  cookie?: CookieOptions;
}

/** Middleware that sets `c.var.locale` and `c.var.t`. */
export interface Languages extends MiddlewareHandler {
  /** The locales that have translations. */
  readonly locales: readonly string[];
  /** Translates outside a request. */
  translator(locale: string): Translate;
}

const yearSeconds = 365 * 86_400;

/** Makes the middleware that chooses each visitor's locale, and translates with `c.var.t`. */
export function languages(options: LanguageOptions): Languages {
  checkKeys(options, ["folder", "messages", "fallback", "queryName", "cookie"]);
  const { fallback, folder, queryName = "lang" } = options;
  const messages = folder === undefined ? options.messages : readMessages(folder);
  if (!messages || (folder && options.messages)) throw new TypeError("languages() takes a folder or messages");
  const catalogs = new Map(Object.entries(messages).map(([locale, all]) => [locale, compileCatalog(locale, all)]));
  const locales = [...catalogs.keys()];
  if (!catalogs.has(fallback)) throw new RangeError(`the fallback "${fallback}" is not among the locales: ${locales}`);
  const cookie = new Cookie(options.cookie, { name: "lang", httpOnly: false });

  /** The locale itself, else its language, else another region of that language. */
  const closest = (wanted: string): string | undefined => {
    const tag = wanted.toLowerCase().replaceAll("_", "-");
    const within = locales.filter((locale) => `${tag}-`.startsWith(`${locale.toLowerCase()}-`));
    const longest = within.sort((a, b) => b.length - a.length)[0];
    return longest ?? locales.find((locale) => languageOf(locale) === languageOf(tag));
  };
  const translator = (wanted: string): Translate => {
    const locale = closest(wanted) ?? fallback;
    const sources = [locale, languageOf(locale), fallback].flatMap((name) => catalogs.get(name) ?? []);
    return (key, values) => {
      const message = sources.find((catalog) => catalog.has(key))?.get(key);
      return message ? [message.format(values)].flat().join("") : key;
    };
  };
  const translators = new Map(locales.map((locale) => [locale, translator(locale)]));
  const detect = languageDetector({
    supportedLanguages: locales,
    fallbackLanguage: fallback,
    lookupQueryString: queryName,
    lookupCookie: cookie.name,
    convertDetectedLanguage: (wanted) => closest(wanted) ?? wanted,
    // Hono would also store a guess from Accept-Language, which then outlives the browser's setting.
    caches: false,
  });

  const middleware: MiddlewareHandler = (c, next) =>
    detect(c, () => {
      const web = webRequestOf(c, "languages()");
      const locale = c.get("language");
      c.set("locale", locale);
      c.set("t", translators.get(locale) as Translate);
      if (closest(c.req.query(queryName) ?? "") === locale) cookie.write(web, locale, yearSeconds);
      web.http.responseHeaders.append("vary", "Accept-Language, Cookie");
      return next();
    });
  return Object.assign(middleware, { locales, translator });
}

function languageOf(locale: string): string {
  return locale.toLowerCase().split("-")[0] as string;
}
