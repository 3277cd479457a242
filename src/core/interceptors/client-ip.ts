import type { Interceptor } from "../call/interceptor.js";
import { formatIp, type Ip, parseIp } from "../call/ip.js";

export interface ProxyOptions {
  isTrusted: (ip: Ip) => boolean;
  /** The one header that the proxies write. A client can forge any other, so there is no fallback. */
  header: string;
  /** The most hops to follow. */
  maxDepth: number;
}

/** Sets `call.clientIp` to the address that trusted proxies report. */
export function clientIp(options: ProxyOptions): Interceptor {
  return (call, next) => {
    const forwarded = call.http?.header(options.header);
    if (forwarded && call.peer) call.clientIp = clientOf(call.peer.ip, forwarded, options);
    return next();
  };
}

/** Each proxy appends its peer's address, so the header is read from the right, up to the first untrusted hop. */
export function clientOf(peer: string, forwarded: string, { isTrusted, header, maxDepth }: ProxyOptions): string {
  let client = parseIp(peer);
  if (!client || !isTrusted(client)) return peer;
  for (const hop of forwarded.split(",").slice(-maxDepth).reverse()) {
    const ip = parseIp(header === "forwarded" ? (/(?:^|;)\s*for="?([^";\s]*)/i.exec(hop)?.[1] ?? "") : hop.trim());
    if (!ip) break;
    client = ip;
    if (!isTrusted(ip)) break;
  }
  return formatIp(client);
}
