import { readFile } from "node:fs/promises";
import { Code, httpStatusOf } from "../../core/errors/code.js";
import { messageOf } from "../../core/errors/inspect.js";
import { codeOf, refusal } from "../../core/errors/status-error.js";
import type { Exchange, ExchangeHandler } from "../../transport/server/exchange.js";
import type { AccessCheck } from "./access.js";
import { type Api, Content } from "./api.js";
import type { LiveCalls } from "./live.js";
import { type Relay, RenamedExchange } from "./relay.js";

const base = "/_cortado/";

const policy = [
  "default-src 'none'",
  ...["script", "style", "img", "connect", "frame"].map((kind) => `${kind}-src 'self'`),
  ...["base-uri", "form-action", "frame-ancestors"].map((directive) => `${directive} 'none'`),
  // With no policy allowed, the browser itself refuses to turn text into markup.
  "require-trusted-types-for 'script'",
  "trusted-types 'none'",
];

const headers = {
  "cache-control": "no-store",
  "content-security-policy": policy.join("; "),
  "cross-origin-resource-policy": "same-origin",
  "referrer-policy": "same-origin",
  "x-content-type-options": "nosniff",
};

const assetTypes: Readonly<Record<string, string>> = {
  html: "text/html; charset=utf-8",
  css: "text/css; charset=utf-8",
  js: "text/javascript; charset=utf-8",
  svg: "image/svg+xml",
};

interface Parts {
  readonly api: Api;
  readonly live: LiveCalls;
  readonly check: AccessCheck;
  readonly relay: Relay;
}

/** Answers every path below `/_cortado/`. None of these requests is a call, unless it tries a method or a route. */
export function dashboardHandler({ api, live, check, relay }: Parts): ExchangeHandler {
  const routes = Object.entries(api).map(([route, answer]) => ({
    pattern: new RegExp(`^${route.replace(" ", " api/").replaceAll("*", "([^/]+)")}$`),
    answer,
  }));

  async function serve(exchange: Exchange): Promise<void> {
    const name = exchange.path.slice(base.length);
    const reason = check(exchange, name === "");
    if (reason) throw refusal(Code.PermissionDenied, reason);
    // Relative, so that it holds behind a proxy that adds a prefix.
    if (!exchange.path.startsWith(base)) return exchange.respond(308, { location: `.${base}` });
    if (exchange.method === "GET" && name === "api/events") {
      if (!live.hasRoom) throw refusal(Code.Unavailable, "the dashboard takes no more streams");
      return live.serve(exchange, headers);
    }
    const [, port, url] = /^api\/try\/(grpc|http)(\/.*)$/.exec(exchange.url.slice(base.length)) ?? [];
    if (url && !url.startsWith(base)) {
      exchange.addHeader("content-security-policy", "sandbox");
      return relay(port as "grpc" | "http", new RenamedExchange(exchange, url));
    }
    const method = exchange.method === "HEAD" ? "GET" : exchange.method;
    for (const { pattern, answer } of routes) {
      const segments = pattern.exec(`${method} ${name}`)?.slice(1);
      if (segments) return send(exchange, 200, await answer(...segments.map(decoded)));
    }
    const asset = method === "GET" ? await readAsset(name || "index.html") : undefined;
    if (!asset) throw refusal(Code.NotFound, "the dashboard has no such page");
    send(exchange, 200, asset);
  }

  return (exchange) => {
    if (!`${exchange.path}/`.startsWith(base)) return false;
    serve(exchange).catch((error) => {
      const code = codeOf(error);
      send(exchange, httpStatusOf(code), { code, message: messageOf(error) });
    });
    return true;
  };
}

function send(exchange: Exchange, status: number, answer: unknown): void {
  const content = answer instanceof Content ? answer : new Content("application/json", JSON.stringify(answer ?? {}));
  exchange.respond(status, { ...headers, ...content.headers }, content.body);
}

function decoded(segment: string): string {
  try {
    return decodeURIComponent(segment);
  } catch {
    throw refusal(Code.InvalidArgument, "the path has a malformed escape");
  }
}

/** No name that fits has a dot but its extension's, so none leads out of the folder. */
async function readAsset(name: string): Promise<Content | undefined> {
  const type = assetTypes[/^(?:[a-z-]+\/)?[a-z-]+\.(html|css|js|svg)$/.exec(name)?.[1] ?? ""];
  const body =
    type && (await readFile(new URL(`../../features/dashboard/page/${name}`, import.meta.url)).catch(() => undefined));
  return type && body ? new Content(type, body) : undefined;
}
