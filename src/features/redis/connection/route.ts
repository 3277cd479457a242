import type { Socket, TcpNetConnectOpts } from "node:net";
import type { ConnectionOptions } from "node:tls";
import type { RedisCredentials } from "./options.js";
import type { Address } from "./url.js";

/** The fields of `INFO`. It is empty if the user may not run that command. */
export type ServerInfo = Readonly<Record<string, string | undefined>>;

/** How a client's connections find a server, authenticate, and check that it is the right one. */
export interface Route {
  /** Where to connect, if not to the client's own host. Aborting `connection` drops it; it aborts when it closes. */
  locate?: ((connection: AbortController) => Address | Promise<Address>) | undefined;
  /** Gives an error for a server that must not be used. Called on connecting, and then each second. */
  checkServer?: ((server: ServerInfo) => Error | undefined) | undefined;
  /** Called when a connection could not be opened. */
  failed?: ((error: Error) => void) | undefined;
  readonly credentials: () => Promise<RedisCredentials | undefined>;
  readonly db: number;
  readonly net: Pick<TcpNetConnectOpts, "family"> & { path?: string };
  readonly tls: (() => ConnectionOptions) | undefined;
  /** The URL's hosts. A certificate for one of them is also accepted from a node that is announced by its IP address. */
  readonly names: readonly string[];
  readonly timeoutMs: number;
}

/** A connection, and what is known about its other end. */
export type RedisSocket = Socket & { serverInfo?: ServerInfo; reauthenticateAtMs?: number };

/** A configuration error. Retrying cannot fix it, so at start-up it stops the app. */
export class RedisSetupError extends Error {}

/** Two thirds of the way to the expiry, which leaves time to try again. */
export function renewalTime({ expiresAtMs = Number.POSITIVE_INFINITY }: RedisCredentials): number {
  return Date.now() + ((expiresAtMs - Date.now()) * 2) / 3;
}

export function authArguments({ username, password }: RedisCredentials): string[] {
  return username ? [username, password] : [password];
}
