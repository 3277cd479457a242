import type { Interceptor } from "../call/interceptor.js";
import { formatIp, ipRanges, parseIp } from "../call/ip.js";
import { definePlugin, type Plugin } from "../plugin/plugin.js";
import { setting } from "../settings/setting.js";

export interface ProxyOptions {
  isTrusted: (address: string) => boolean;
  /** The one header that the proxies write. A client can forge any other, so there is no fallback. */
  header: string;
  /** The most hops to follow. */
  maxDepth: number;
}

/** Sets `call.clientIp` to the address that trusted proxies report. */
function clientIp(options: ProxyOptions): Interceptor {
  return (call, next) => {
    const forwarded = call.http?.header(options.header);
    if (forwarded && call.peer) call.clientIp = clientOf(call.peer.ip, forwarded, options);
    return next();
  };
}

/** Each proxy appends its peer's address, so the header is read from the right, up to the first untrusted hop. */
export function clientOf(peer: string, forwarded: string, { isTrusted, header, maxDepth }: ProxyOptions): string {
  let client = parseIp(peer);
  if (!client || !isTrusted(peer)) return peer;
  for (const hop of forwarded.split(",").slice(-maxDepth).reverse()) {
    const address = header === "forwarded" ? (/(?:^|;)\s*for="?([^";\s]*)/i.exec(hop)?.[1] ?? "") : hop.trim();
    const ip = parseIp(address);
    if (!ip) break;
    client = ip;
    if (!isTrusted(address)) break;
  }
  return formatIp(client);
}

export const clientIpSettings = {
  trustedProxies: setting.ipRanges("TRUSTED_PROXIES", {
    description: "The proxies that are trusted to report the client's address.",
  }),
  trustedProxyDepth: setting.integer("TRUSTED_PROXY_DEPTH", {
    default: 5,
    min: 1,
    description: "The most proxies that may stand between the client and us.",
  }),
  clientIpHeader: setting.header("CLIENT_IP_HEADER", {
    default: "x-forwarded-for",
    description: "The header that those proxies write, such as `forwarded` or `x-real-ip`.",
  }),
};

export const clientIpPlugin: Plugin = definePlugin({
  name: "cortado:client-ip",
  settings: clientIpSettings,
  setup(host, { trustedProxies, clientIpHeader: header, trustedProxyDepth: maxDepth }) {
    if (trustedProxies) host.use(clientIp({ isTrusted: ipRanges(trustedProxies), header, maxDepth }), "clientIp");
    else if (header !== clientIpSettings.clientIpHeader.default) {
      host.log.warn("CLIENT_IP_HEADER is not read without TRUSTED_PROXIES");
    }
  },
});
