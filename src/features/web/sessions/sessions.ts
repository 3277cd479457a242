import { type Authenticator, type Call, checkKeys, checkNumber, createKey } from "cortado/plugin";
import type { MiddlewareHandler } from "hono";
import { webRequestOf } from "../web-request.js";
import { Cookie, type CookieOptions, maxCookieSeconds } from "./cookie.js";
import type { Csrf } from "./csrf.js";
import { deriveKeys, type Secret } from "./keys.js";
import { type LoadedSession, SessionPersistence } from "./persistence.js";
import { sessionKey } from "./session.js";
import type { SessionStore } from "./store.js";

/** How sessions are protected, where they are kept and how long they last. */
export interface SessionOptions {
  /** Protects the cookie: 32 characters or more. Give several while rotating, the newest first. */
  secret: Secret;
  /** Without one, the whole session is in the encrypted cookie. */
  store?: SessionStore | undefined;
  /** One day by default. */
  maxAgeSeconds?: number;
  /** Whether use renews a session, as it does by default. If not, it ends `maxAgeSeconds` after it got its ID. */
  rolling?: boolean;
  /** Named `session`, and HttpOnly, by default. */
  cookie?: CookieOptions;
}

/** Middleware that puts the visitor's session on `c.var.session`, and its principal on the call. */
export interface Sessions extends MiddlewareHandler {
  /** For the app's `auth.authenticators`: the cookie then admits RPCs too, if they pass `csrf`. */
  authenticator(csrf: Csrf): Authenticator;
}

/** Makes the middleware that gives each visitor a cookie session, as `c.var.session`. */
export function sessions(options: SessionOptions): Sessions {
  checkKeys(options, ["secret", "store", "maxAgeSeconds", "rolling", "cookie"], { throws: "always" });
  const { store, maxAgeSeconds = 86_400, rolling = true } = options;
  const persistence = new SessionPersistence({
    keys: deriveKeys(options.secret, "session"),
    cookie: new Cookie(options.cookie, { name: "session", httpOnly: true }),
    maxAgeMs: checkNumber("maxAgeSeconds", maxAgeSeconds, { min: 1, max: maxCookieSeconds, whole: true }) * 1000,
    store,
    rolling,
  });
  const loadedKey = createKey<LoadedSession>("loaded session");
  const load = async (call: Call): Promise<LoadedSession> => {
    const loaded = call.get(loadedKey) ?? (await persistence.load(call));
    call.set(loadedKey, loaded);
    call.set(sessionKey, loaded.session);
    return loaded;
  };

  const middleware: MiddlewareHandler = async (c, next) => {
    const web = webRequestOf(c, "sessions()");
    if (c.get("csrfToken") !== undefined)
      throw new Error("use sessions() before csrf(), whose token is tied to the login");
    const loaded = await load(web.call);
    if (c.get("session") === loaded.session) return next();
    c.set("session", loaded.session);
    web.call.principal ??= loaded.session.principal;
    await next();
    await persistence.save(web, loaded);
  };

  const authenticator = (csrf: Csrf): Authenticator => {
    if (typeof csrf?.checkCall !== "function") {
      throw new TypeError(
        "authenticator() takes what csrf() returns, since other sites can make a browser send cookies",
      );
    }
    const authenticate: Authenticator = async (call) => {
      const { principal } = (await load(call)).session;
      if (principal) csrf.checkCall(call);
      return principal;
    };
    return Object.assign(authenticate, { headers: [csrf.headerName] });
  };
  return Object.assign(middleware, { authenticator });
}
