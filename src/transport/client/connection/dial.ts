import { once } from "node:events";
import { request } from "node:http";
import { connect, isIP, type Socket } from "node:net";
import { checkServerIdentity, connect as connectTls } from "node:tls";
import type { Peer } from "../../../core/call/identity.js";
import type { Logger } from "../../../core/log/logger.js";
import { type Address, textOf } from "../config/target.js";
import type { ClientTls } from "../config/tls.js";

export interface DialOptions {
  readonly tls: ClientTls | undefined;
  readonly proxy: URL | undefined;
  /** Takes the place of the network. */
  readonly connect: (() => Socket) | undefined;
}

/** Opens a socket that is ready for HTTP/2, and that does not keep the process alive. An abort destroys it. */
export async function dial(
  address: Address,
  options: DialOptions,
  signal: AbortSignal,
  log: Logger,
): Promise<{ socket: Socket; peer: Peer | undefined }> {
  if (options.connect) return { socket: options.connect(), peer: undefined };
  const { tls, proxy } = options;
  const opened = async (socket: Socket, event: string): Promise<Socket> => {
    signal.addEventListener("abort", () => socket.destroy());
    // Whoever uses the socket hears of an error too.
    await once(
      socket.unref().on("error", () => {}),
      event,
      { signal },
    );
    return socket;
  };
  const first = proxy ? { host: proxy.hostname.replace(/^\[|\]$/g, ""), port: Number(proxy.port || 80) } : address;
  // TCP's own keep-alive stops a NAT or a load balancer from forgetting an idle connection.
  const tcp = { ...first, noDelay: true, keepAlive: true, keepAliveInitialDelay: 60_000 };
  const raw = await opened(connect(tcp), "connect");
  if (proxy) await tunnel(raw, proxy, textOf(address));
  const peer =
    "path" in address ? undefined : { address: textOf(address), ip: address.host, port: address.port, secure: !!tls };
  if (!tls) return { socket: raw, peer };
  const { serverName } = tls;
  const secure = connectTls({
    socket: raw,
    secureContext: tls.context(log),
    ALPNProtocols: ["h2"],
    enableTrace: tls.trace,
    // RFC 6066 allows no address in SNI, and newer releases of Node refuse one.
    ...(!isIP(serverName) && { servername: serverName }),
    checkServerIdentity: (_, certificate) => checkServerIdentity(serverName, certificate),
  });
  return { socket: await opened(secure, "secureConnect"), peer };
}

/** Asks an HTTP proxy for a tunnel (gRFC A1). */
async function tunnel(socket: Socket, proxy: URL, authority: string): Promise<void> {
  const headers: Record<string, string> = { host: authority, connection: "keep-alive" };
  if (proxy.username || proxy.password) {
    const secret = Buffer.from(decodeURIComponent(`${proxy.username}:${proxy.password}`));
    headers["proxy-authorization"] = `Basic ${secret.toString("base64")}`;
  }
  const asking = request({ method: "CONNECT", path: authority, headers, createConnection: () => socket }).end();
  const [{ statusCode }, , rest] = await once(asking, "connect");
  if (statusCode < 200 || statusCode > 299) throw new Error(`the proxy ${proxy.host} answered HTTP ${statusCode}`);
  // A server may send its SETTINGS before it has heard from us.
  if (rest.length > 0) socket.unshift(rest);
}
