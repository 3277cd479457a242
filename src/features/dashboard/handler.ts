import { readFile } from "node:fs/promises";
import { codeOf, httpStatusOf, messageOf } from "cortado/errors";
import { Code, type PageHandler, type PageResponse, type PluginHost, refusal } from "cortado/plugin";
import { dashboardGuard } from "./access.js";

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

/** Serves every path below `/_cortado/`. None of these requests is a call, unless it tries a method or a route. */
export function serveDashboard(host: PluginHost, api: Record<string, PageHandler>): void {
  const refuses = dashboardGuard(host.settings);
  const add = (pattern: string, handler: PageHandler): void =>
    host.page(pattern, async (request) => {
      try {
        const reason = refuses(request, request.path.slice(base.length) === "");
        if (reason) throw refusal(Code.PermissionDenied, reason);
        const answer = await handler(request);
        return answer.forward ? answer : { ...answer, headers: { ...headers, ...answer.headers } };
      } catch (error) {
        return {
          status: httpStatusOf(codeOf(error)),
          headers,
          json: { code: codeOf(error), message: messageOf(error) },
        };
      }
    });

  for (const [route, handler] of Object.entries(api)) add(route.replace(" ", ` ${base}api/`), handler);
  // The page tries a method through its own origin, since a browser counts the method's port as another.
  for (const port of ["grpc", "http"] as const) {
    const prefix = `${base}api/try/${port}`;
    add(`${prefix}/*`, ({ url: asked, peer }) => {
      const url = asked.slice(prefix.length);
      if (!url.startsWith("/") || url.startsWith(base)) throw noSuchPage();
      // Forwarding would bypass the TLS handshake, which is what checks a client certificate.
      if (host.settings.tlsClientCaFile !== undefined && !peer.certificate) {
        throw refusal(Code.PermissionDenied, "this app asks for client certificates, so call its own port");
      }
      return { headers: { "content-security-policy": "sandbox" }, forward: { port, url } };
    });
  }
  add(`${base}*`, ({ method, path }) => {
    // Relative, so that it holds behind a proxy that adds a prefix.
    if (!path.startsWith(base)) return { status: 308, headers: { location: `.${base}` } };
    if (method !== "GET" && method !== "HEAD") throw noSuchPage();
    return readAsset(path.slice(base.length) || "index.html");
  });
}

const noSuchPage = (): Error => refusal(Code.NotFound, "the dashboard has no such page");

/** The pattern allows no dot before the extension, which rules out path traversal. */
async function readAsset(name: string): Promise<PageResponse> {
  const type = assetTypes[/^(?:[a-z-]+\/)?[a-z-]+\.(html|css|js|svg)$/.exec(name)?.[1] ?? ""];
  const body =
    type && (await readFile(new URL(`../../features/dashboard/page/${name}`, import.meta.url)).catch(() => undefined));
  if (!type || !body) throw noSuchPage();
  return { headers: { "content-type": type }, body };
}
