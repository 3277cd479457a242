import type { Origins } from "../../../core/call/origin.js";
import { Code } from "../../../core/errors/code.js";
import { checkNumber } from "../../../core/settings/check-option.js";
import { type Exchange, headerOf, type OutgoingHeaders } from "../exchange.js";
import type { OriginRule } from "./origins.js";

/** Which other origins may call from a browser, and with which methods and headers. */
export interface CorsOptions {
  /** Who may call from a browser. By default, `CORS_ORIGINS`. */
  origins?: readonly OriginRule[];
  /** By default GET, HEAD, POST, PUT, PATCH and DELETE. */
  methods?: readonly string[];
  /** Request headers to allow beside those that the protocols and the app's features use. `x-app-*` is a prefix. */
  headers?: readonly string[];
  /** Response headers that scripts may read, beside the status, trace and rate-limit ones. */
  exposedHeaders?: readonly string[];
  /** Whether browsers may send cookies. It cannot go with the origin `*`. */
  credentials?: boolean;
  /** How long a browser may remember a preflight. By default 7,200, which is Chromium's limit. */
  maxAgeSeconds?: number;
  /** Answer 403 to other origins. Otherwise their requests are served, and browsers hide the answers. */
  strict?: boolean;
}

/** What the app's other features add to the options. */
export interface CorsContext {
  origins: Origins;
  /** Whether a feature reads this request header. */
  readsHeader(name: string): boolean;
  traceHeaderName: string;
}

const defaultMethods = ["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE"];
const defaultHeaders = [
  ...["accept", "accept-language", "authorization", "cache-control", "content-encoding", "content-language"],
  ...["content-type", "if-match", "if-modified-since", "if-none-match", "if-range", "if-unmodified-since"],
  ...["last-event-id", "range", "x-csrf-token", "x-request-id", "x-requested-with"],
  ...["grpc-accept-encoding", "grpc-encoding", "grpc-timeout", "x-grpc-web", "x-user-agent"],
  ...["x-accept-content-transfer-encoding", "x-accept-response-streaming"],
  ...["connect-accept-encoding", "connect-content-encoding", "connect-protocol-version", "connect-timeout-ms"],
];
const defaultExposed = [
  ...["grpc-status", "grpc-message", "grpc-status-details-bin", "grpc-encoding", "grpc-retry-pushback-ms"],
  ...["connect-content-encoding", "etag", "location", "retry-after", "www-authenticate", "x-request-id"],
  ...["ratelimit", "ratelimit-policy", "ratelimit-limit", "ratelimit-remaining", "ratelimit-reset"],
  ...["x-ratelimit-limit", "x-ratelimit-remaining", "x-ratelimit-reset", "mcp-session-id", "idempotent-replayed"],
];

/** Answers preflights, and marks other responses for the origins that may read them. Throws for bad options. */
export function corsFilter(options: CorsOptions, context: CorsContext): (exchange: Exchange) => Exchange | undefined {
  const { credentials = false, strict = false, maxAgeSeconds = 7200 } = options;
  const { origins } = context;
  const methods = tokens("methods", options.methods ?? defaultMethods).map((method) => method.toUpperCase());
  const headers = [...defaultHeaders, ...tokens("headers", options.headers ?? [])];
  const exposed = [
    context.traceHeaderName,
    ...defaultExposed,
    ...tokens("exposedHeaders", options.exposedHeaders ?? []),
  ];
  if (credentials && origins.any) throw new TypeError('the origin "*" cannot go with credentials: list the origins');
  if (exposed.some((name) => name.includes("*") && (credentials || name !== "*"))) {
    throw new TypeError(
      'exposedHeaders takes whole names, or "*" without credentials: browsers know no other wildcard',
    );
  }
  checkNumber("maxAgeSeconds", maxAgeSeconds, { min: 0, whole: true });
  const exposedList = exposed.join(", ");
  const allowsHeader = (name: string): boolean =>
    context.readsHeader(name) ||
    headers.some((rule) => (rule.endsWith("*") ? name.startsWith(rule.slice(0, -1)) : name === rule));

  function preflight(exchange: Exchange, method: string): undefined {
    const asked =
      headerOf(exchange, "access-control-request-headers")
        ?.toLowerCase()
        .match(/[^,\s]+/g) ?? [];
    if (strict) {
      if (!methods.includes(method) && !methods.includes("*")) return forbid(exchange, `the method ${method}`);
      const refused = asked.find((name) => !allowsHeader(name));
      if (refused) return forbid(exchange, `the header ${refused}`);
    }
    const answer: OutgoingHeaders = {
      "access-control-allow-methods": methods.includes("*") ? method : methods.join(", "),
      "access-control-max-age": maxAgeSeconds,
      vary: "Access-Control-Request-Method, Access-Control-Request-Headers",
    };
    const granted = asked.filter(allowsHeader);
    if (granted.length > 0) answer["access-control-allow-headers"] = granted.join(", ");
    exchange.respond(204, answer);
  }

  return (exchange) => {
    const origin = headerOf(exchange, "origin");
    // Responses to POST are not cached and need no `Vary`, so native gRPC stops here.
    if (origin === undefined && exchange.method === "POST") return exchange;
    exchange.addHeader("vary", "Origin");
    if (origin === undefined) return exchange;
    const method = exchange.method === "OPTIONS" ? headerOf(exchange, "access-control-request-method") : undefined;
    if (origins.allows(origin)) {
      exchange.addHeader("access-control-allow-origin", origins.any ? "*" : origin);
      if (credentials) exchange.addHeader("access-control-allow-credentials", "true");
      if (method !== undefined) return preflight(exchange, method);
      exchange.addHeader("access-control-expose-headers", exposedList);
      return exchange;
    }
    if (strict && !isSameOrigin(exchange, origin)) return forbid(exchange, `the origin ${origin}`);
    if (method === undefined) return exchange;
    exchange.respond(204, {});
    return undefined;
  };
}

/** Browsers name the origin on a page's own posts too. A proxy may have changed the scheme, or even the host. */
function isSameOrigin(exchange: Exchange, origin: string): boolean {
  if (headerOf(exchange, "sec-fetch-site") === "same-origin") return true;
  return origin.replace(/^https?:\/\//, "") === headerOf(exchange, "host");
}

function forbid(exchange: Exchange, what: string): undefined {
  const body = { code: Code.PermissionDenied, message: `CORS does not allow ${what}`, details: [] };
  exchange.respond(403, { "content-type": "application/json" }, JSON.stringify(body));
}

function tokens(option: string, names: readonly string[]): string[] {
  if (!Array.isArray(names)) throw new TypeError(`${option} must be an array of names`);
  const bad = names.find((name) => !/^[\w!#$%&'*+.^`|~-]+$/.test(name));
  if (bad !== undefined) throw new TypeError(`${option} holds ${JSON.stringify(bad)}, which is no name in HTTP`);
  return names.map((name) => name.toLowerCase());
}
