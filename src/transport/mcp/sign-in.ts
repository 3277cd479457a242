import type { Call } from "../../core/call/call.js";
import { Code } from "../../core/errors/code.js";
import { type Exchange, headerOf, type OutgoingHeaders } from "../server/exchange.js";

export interface SignInOptions {
  readonly path: string;
  /** The server's public URL, if it is known. */
  readonly url: string | undefined;
  readonly name: string;
  readonly issuers: readonly string[];
  readonly scopes: readonly string[];
  trustsProxy(address: string): boolean;
}

const wellKnown = "/.well-known/oauth-protected-resource";

/** OAuth protected-resource metadata (RFC 9728), and the `WWW-Authenticate` challenges that link to it. */
export class SignIn {
  readonly metadataPath: string;
  readonly #options: SignInOptions;

  constructor(options: SignInOptions) {
    this.#options = options;
    const path = options.url ? new URL(options.url).pathname : options.path;
    this.metadataPath = wellKnown + path.replace(/\/$/, "");
  }

  metadata(exchange: Exchange): object {
    const { url, path, name, issuers, scopes } = this.#options;
    return {
      resource: url ?? this.#origin(exchange) + path,
      resource_name: name || undefined,
      authorization_servers: issuers.length > 0 ? issuers : undefined,
      scopes_supported: scopes.length > 0 ? scopes : undefined,
      bearer_methods_supported: ["header"],
    };
  }

  /** The challenge for an error that a new token could fix. `needed` are the scopes of the tool that was called. */
  challenge(exchange: Exchange, call: Call, code: Code, needed: readonly string[] = []): OutgoingHeaders | undefined {
    const { principal } = call;
    const metadata = (): string => `resource_metadata=${quoted(this.#origin(exchange) + this.metadataPath)}`;
    if (code === Code.Unauthenticated) {
      const error = headerOf(exchange, "authorization") ? 'error="invalid_token", ' : "";
      return { "www-authenticate": `Bearer ${error}${metadata()}` };
    }
    if (code !== Code.PermissionDenied || principal?.token === undefined) return undefined;
    if (needed.every((scope) => principal.scopes.includes(scope))) return undefined;
    // The new token replaces the old, so it must keep the scopes that other tools need.
    const scopes = this.#options.scopes.filter((scope) => needed.includes(scope) || principal.scopes.includes(scope));
    return {
      "www-authenticate": `Bearer error="insufficient_scope", scope=${quoted(scopes.join(" "))}, ${metadata()}`,
    };
  }

  #origin(exchange: Exchange): string {
    const { url, trustsProxy } = this.#options;
    const forwarded = (name: string): string | undefined =>
      trustsProxy(exchange.peer.ip) ? headerOf(exchange, name)?.split(",")[0]?.trim() : undefined;
    const scheme = exchange.peer.secure || forwarded("x-forwarded-proto") === "https" ? "https" : "http";
    const own = url ?? `${scheme}://${forwarded("x-forwarded-host") ?? headerOf(exchange, "host")}`;
    return URL.canParse(own) ? new URL(own).origin : `${scheme}://localhost`;
  }
}

function quoted(text: string): string {
  return `"${text.replace(/[^ !#-[\]-~]+/g, encodeURIComponent)}"`;
}
