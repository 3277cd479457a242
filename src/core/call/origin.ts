import type { Call } from "./call.js";
import type { HttpCall } from "./http-call.js";
import { createKey } from "./key.js";

/** The origins that CORS lets in. */
export interface Origins {
  /** Whether the list holds `*`. */
  readonly any: boolean;
  /** Whether a rule other than `*` matches. Only such an origin may act with a user's cookies. */
  trusts(origin: string): boolean;
  allows(origin: string): boolean;
}

export const corsOriginsKey = createKey<Origins>("CORS origins");

/** Tells whether a call may use its cookies: it comes from our own pages, from a trusted origin, or from no browser. */
export function originCheck(origins: readonly string[] = []): (call: Call) => boolean {
  const test = originTest(origins);
  return ({ http, app }) => !http || test(http, app?.get(corsOriginsKey));
}

/** `originCheck` for a request that has no call yet. */
export function originTest(origins: readonly string[] = []): (http: HttpCall, cors: Origins | undefined) => boolean {
  const listed = new Set(origins.map(checkedOrigin));
  return (http, cors) => {
    const origin = http.header("origin");
    if (origin !== undefined && (listed.has(origin) || cors?.trusts(origin))) return true;
    // Fetch metadata is reliable behind any proxy, but is not sent to plain HTTP or with every WebSocket.
    const site = http.header("sec-fetch-site");
    if (site !== undefined) return site === "same-origin" || site === "none";
    if (origin === undefined) return true;
    if (!URL.canParse(origin)) return false;
    // The scheme is left out, since a proxy may have ended TLS. A page cannot forge either header.
    const { protocol, host } = new URL(origin);
    const hosts = [http.header("host"), http.header("x-forwarded-host")?.split(",")[0]?.trim()];
    return hosts.some(
      (own) => own && URL.canParse(`${protocol}//${own}`) && new URL(`${protocol}//${own}`).host === host,
    );
  };
}

function checkedOrigin(text: string): string {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (url && url.href === `${url.origin}/` && !text.includes("*")) return url.origin;
  throw new TypeError(`an origin looks like "https://app.example.com", not ${JSON.stringify(text)}`);
}
