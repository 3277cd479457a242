import { checkKeys, checkOneOf } from "cortado/plugin";
import type { MiddlewareHandler } from "hono";
import { NONCE, secureHeaders } from "hono/secure-headers";
import { webRequestOf } from "../web-request.js";

/** The options of Hono's `secureHeaders`. */
export type SecurityHeaderOptions = NonNullable<Parameters<typeof secureHeaders>[0]>;

const headerOptions = [
  "contentSecurityPolicy",
  "contentSecurityPolicyReportOnly",
  "crossOriginEmbedderPolicy",
  "crossOriginResourcePolicy",
  "crossOriginOpenerPolicy",
  "originAgentCluster",
  "referrerPolicy",
  "reportingEndpoints",
  "reportTo",
  "strictTransportSecurity",
  "xContentTypeOptions",
  "xDnsPrefetchControl",
  "xDownloadOptions",
  "xFrameOptions",
  "xPermittedCrossDomainPolicies",
  "xXssProtection",
  "removePoweredBy",
  "permissionsPolicy",
  "overwrite",
] as const;

const common: SecurityHeaderOptions = {
  xFrameOptions: "DENY",
  permissionsPolicy: { camera: [], microphone: [], geolocation: [], payment: [], usb: [] },
  overwrite: false,
};

const presets: Record<"api" | "pages", SecurityHeaderOptions> = {
  api: {
    ...common,
    contentSecurityPolicy: { defaultSrc: ["'none'"], frameAncestors: ["'none'"] },
    referrerPolicy: "no-referrer",
  },
  pages: {
    ...common,
    contentSecurityPolicy: {
      defaultSrc: ["'self'"],
      scriptSrc: ["'self'", NONCE],
      styleSrc: ["'self'", NONCE],
      imgSrc: ["'self'", "data:"],
      objectSrc: ["'none'"],
      baseUri: ["'none'"],
      formAction: ["'self'"],
      frameAncestors: ["'none'"],
    },
    // Under "no-referrer" a form is posted with `Origin: null`, which fails the CSRF check.
    referrerPolicy: "strict-origin-when-cross-origin",
  },
};

/** Hono's `secureHeaders` with a preset. `overrides` replace its headers, and single directives of its two policies. */
export function securityHeaders(
  preset: "api" | "pages" = "pages",
  overrides: SecurityHeaderOptions = {},
): MiddlewareHandler {
  checkKeys(overrides, headerOptions);
  const base = presets[checkOneOf("preset", preset, ["api", "pages"])];
  const options: SecurityHeaderOptions = {
    ...base,
    ...overrides,
    contentSecurityPolicy: { ...base.contentSecurityPolicy, ...overrides.contentSecurityPolicy },
    permissionsPolicy: { ...base.permissionsPolicy, ...overrides.permissionsPolicy },
  };
  const inProduction = secureHeaders({ strictTransportSecurity: "max-age=31536000; includeSubDomains", ...options });
  // A browser remembers HSTS, and would then refuse plain HTTP to localhost.
  const elsewhere = secureHeaders({ strictTransportSecurity: false, ...options });
  return (c, next) => {
    const middleware = webRequestOf(c, "securityHeaders()").mode === "production" ? inProduction : elsewhere;
    return middleware(c, async () => {
      c.set("nonce", c.get("secureHeadersNonce") ?? "");
      await next();
      // The headers of a response from `fetch()` or `Response.redirect()` cannot change, and this makes Hono copy it.
      if (c.res.type !== "default" || c.res.headers.has("location")) c.header("x-powered-by", undefined);
    });
  };
}
