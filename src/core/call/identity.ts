import type { X509Certificate } from "node:crypto";

/** The other end of a connection. */
export interface Peer {
  /** `192.0.2.1:4001` or `[2001:db8::1]:4001`. */
  readonly address: string;
  /** The IP address alone, without brackets or port. */
  readonly ip: string;
  /** The port at the peer's end. */
  readonly port: number;
  /** Whether the connection uses TLS. */
  readonly secure: boolean;
  /** The client's certificate, if it sent one and we verified it. */
  readonly certificate?: X509Certificate | undefined;
}

/** Who is calling, as a guard has verified it. */
export interface Principal {
  /** The ID of the user or service, such as a JWT's `sub`. */
  readonly subject: string;
  /** How the caller proved it, such as `jwt`, `api-key`, `internal` or `session`. */
  readonly scheme: string;
  /** The user's email address, if the credentials have one. */
  readonly email?: string | undefined;
  /** The state of the account, such as `active`. */
  readonly status?: string | undefined;
  /** The kind of account, in your own terms. */
  readonly accountType?: string | undefined;
  /** What `requireRole` checks. */
  readonly roles: readonly string[];
  /** What `requirePermission` checks. */
  readonly permissions: readonly string[];
  /** What `requireScope` checks. */
  readonly scopes: readonly string[];
  /** The tenants that it belongs to, where a provider's preset or a claim path has found them. */
  readonly tenants?: readonly string[] | undefined;
  /** All else that is known of the caller, such as a JWT's payload. */
  readonly claims: Readonly<Record<string, unknown>>;
  /** The bearer token, for forwarding. */
  readonly token?: string | undefined;
}
