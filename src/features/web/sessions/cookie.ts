import { type Call, checkKeys, checkOneOf } from "cortado/plugin";
import { parse, serialize } from "hono/utils/cookie";
import type { WebRequest } from "../web-request.js";

/** The name and attributes of a cookie. */
export interface CookieOptions {
  /** Each feature has its own default, such as `session`. */
  name?: string;
  /** `lax` by default. */
  sameSite?: "strict" | "lax" | "none";
  /** On by default, except in development. */
  secure?: boolean;
  /** Whether the cookie is hidden from the page's scripts. */
  httpOnly?: boolean;
  /** `/` by default. */
  path?: string;
  /** Shares the cookie with this domain's subdomains. By default only the host that set it gets it. */
  domain?: string;
}

/** What browsers keep of a cookie's name and value. */
const maxCookieBytes = 4096;

/** The longest life that browsers give a cookie: 400 days. */
export const maxCookieSeconds = 400 * 86_400;

/** A cookie that is set through the call's headers, so that errors and upgrades carry it too. */
export class Cookie {
  readonly name: string;
  readonly #options: CookieOptions;

  constructor(options: CookieOptions = {}, defaults: { name: string; httpOnly: boolean }) {
    checkKeys(options, ["name", "sameSite", "secure", "httpOnly", "path", "domain"], { throws: "always" });
    const { name = defaults.name, httpOnly = defaults.httpOnly, sameSite = "lax", path = "/", domain } = options;
    checkOneOf("cookie.sameSite", sameSite.toLowerCase(), ["strict", "lax", "none"]);
    const needsSecure = sameSite.toLowerCase() === "none" || /^__(host|secure)-/i.test(name);
    if (needsSecure && options.secure === false) {
      throw new TypeError(`browsers drop the cookie "${name}" unless it is secure, for its name or SameSite=None`);
    }
    this.name = name;
    this.#options = { httpOnly, sameSite, path, domain, secure: needsSecure || options.secure };
    // Hono checks the name and the attributes.
    serialize(name, "", { ...this.#options, secure: true });
  }

  read(call: Call): string | undefined {
    return parse(call.http?.header("cookie") ?? "", this.name)[this.name];
  }

  /** An age of 0 removes it. */
  write({ http, mode }: WebRequest, value: string, maxAgeSeconds: number): void {
    const bytes = this.name.length + value.length;
    if (bytes > maxCookieBytes) {
      const advice = "keep less in it, or give the sessions a store";
      throw new RangeError(`the cookie "${this.name}" needs ${bytes} bytes and may have ${maxCookieBytes}: ${advice}`);
    }
    const secure = this.#options.secure ?? mode !== "development";
    const cookie = serialize(this.name, value, { ...this.#options, secure, maxAge: maxAgeSeconds });
    http.responseHeaders.append("set-cookie", cookie);
  }
}
