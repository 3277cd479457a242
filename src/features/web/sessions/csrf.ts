import {
  type Call,
  Code,
  checkHeaderName,
  checkKeys,
  checkNumber,
  checkOneOf,
  type HttpCall,
  originCheck,
  refusal,
} from "cortado/plugin";
import type { MiddlewareHandler } from "hono";
import { webRequestOf } from "../web-request.js";
import { Cookie, type CookieOptions, maxCookieSeconds } from "./cookie.js";
import { makeToken, readToken } from "./csrf-token.js";
import { tokenFinder } from "./form-field.js";
import { deriveKeys, type Secret } from "./keys.js";
import { sessionKey } from "./session.js";

/** How CSRF tokens are signed and sent, and which requests need none. */
export interface CsrfOptions {
  /** Signs the tokens: 32 characters or more. Give several while rotating, the newest first. */
  secret: Secret;
  /**
   * `auto`, the default, is for pages from templates: the token comes in the header or a form field. With `spa`, scripts
   * can read the cookie and must send the header. `api` is `spa`, and requests with a bearer token pass.
   */
  mode?: "auto" | "spa" | "api";
  /** Named `csrf_token` by default, and HttpOnly in the mode `auto`. */
  cookie?: CookieOptions;
  /** `X-CSRF-Token` by default. */
  header?: string;
  /** @deprecated Use `header`. */
  headerName?: string;
  /** `csrf_token` by default. */
  fieldName?: string;
  /** One day by default. */
  maxAgeSeconds?: number;
  /** Such as `/webhooks/*` or `/ping`. */
  exemptPaths?: readonly string[];
  /** GET, HEAD and OPTIONS by default. */
  exemptMethods?: readonly string[];
  /** Other origins whose pages may post, beside those that CORS names. */
  origins?: readonly string[];
}

/** Middleware that refuses forged requests, and puts the token on `c.var.csrfToken`. */
export interface Csrf extends MiddlewareHandler {
  /** @internal */
  readonly headerName: string;
  /** @internal Guards a call that a session cookie authenticates. */
  checkCall(call: Call): void;
}

const optionNames = [
  "secret",
  "mode",
  "cookie",
  "header",
  "headerName",
  "fieldName",
  "maxAgeSeconds",
  "exemptPaths",
  "exemptMethods",
  "origins",
];

/** Makes the middleware that guards forms and other unsafe requests against cross-site request forgery. */
export function csrf(options: CsrfOptions): Csrf {
  checkKeys(options, optionNames, { throws: "always" });
  const { mode = "auto", fieldName = "csrf_token", maxAgeSeconds = 86_400 } = options;
  checkOneOf("mode", mode, ["auto", "spa", "api"]);
  checkNumber("maxAgeSeconds", maxAgeSeconds, { min: 1, max: maxCookieSeconds, whole: true });
  const headerName = checkHeaderName("header", options.header ?? options.headerName ?? "x-csrf-token");
  const keys = deriveKeys(options.secret, "csrf");
  const cookie = new Cookie(options.cookie, { name: "csrf_token", httpOnly: mode === "auto" });
  const findField = tokenFinder(fieldName);
  const isOwnOrigin = originCheck(options.origins);
  const isExempt = exemptions(options);

  const checkOrigin = (call: Call): void => {
    if (!isOwnOrigin(call))
      throw refusal(Code.PermissionDenied, "CSRF check failed: the request comes from another origin");
  };
  const checkToken = (call: Call, submitted: string | undefined): void => {
    const expected = readToken(keys, bindingOf(call), cookie.read(call));
    if (expected && expected.id === readToken(keys, bindingOf(call), submitted)?.id) return;
    const problem = !submitted
      ? "no token was sent"
      : expected
        ? "the token is wrong"
        : "the cookie is missing or stale";
    throw refusal(Code.PermissionDenied, `CSRF check failed: ${problem}`);
  };

  const middleware: MiddlewareHandler = async (c, next) => {
    const web = webRequestOf(c, "csrf()");
    const { call, http } = web;
    const binding = bindingOf(call);
    const current = readToken(keys, binding, cookie.read(call));
    // A renewal keeps the random part, so open forms stay valid.
    const isFresh = current && !current.byOlderKey && current.secondsLeft > maxAgeSeconds / 2;
    const token = isFresh ? (cookie.read(call) as string) : makeToken(keys, binding, maxAgeSeconds, current?.id);
    c.set("csrfToken", token);
    c.set("csrfFieldName", fieldName);
    const hasBearer = mode === "api" && /^bearer\s+\S/i.test(http.header("authorization") ?? "");
    if (hasBearer) return next();

    const needsCheck = !isExempt(http);
    if (needsCheck) checkOrigin(call);
    try {
      const submitted = http.header(headerName);
      if (needsCheck) checkToken(call, submitted ?? (mode === "auto" ? await findField(c, web.body) : undefined));
      await next();
    } finally {
      if (bindingOf(call) !== binding)
        cookie.write(web, makeToken(keys, bindingOf(call), maxAgeSeconds, current?.id), maxAgeSeconds);
      else if (!isFresh) cookie.write(web, token, maxAgeSeconds);
    }
  };

  const checkCall = (call: Call): void => {
    if (!call.http || isExempt(call.http)) return;
    checkOrigin(call);
    // A web route's token may be in its body, which only the middleware reads.
    if (call.kind !== "web") checkToken(call, call.http.header(headerName));
  };
  return Object.assign(middleware, { headerName, checkCall });
}

/** A token is bound to the login, so a sibling domain that can set cookies cannot forge one. */
function bindingOf(call: Call): string {
  const session = call.get(sessionKey);
  return session?.principal ? session.id : "";
}

function exemptions({ exemptPaths = [], exemptMethods = ["GET", "HEAD", "OPTIONS"] }: CsrfOptions) {
  const methods = new Set(exemptMethods.map((method) => method.toUpperCase()));
  const wrong = exemptPaths.find((path) => !/^\/[^*]*\*?$/.test(path));
  if (wrong !== undefined) throw new TypeError(`an exempt path starts with "/" and may end in "*", unlike "${wrong}"`);
  return ({ method, url }: HttpCall): boolean => {
    const [path = ""] = url.split("?", 1);
    const covers = (exempt: string) => (exempt.endsWith("*") ? path.startsWith(exempt.slice(0, -1)) : path === exempt);
    return methods.has(method) || exemptPaths.some(covers);
  };
}
