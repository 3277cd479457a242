import { type AppSettings, ipRanges, type PageRequest } from "cortado/plugin";

const isLoopback = ipRanges(["loopback"]);
const isThisMachine = ipRanges(["loopback", "0.0.0.0", "::"]);
const isAddress = ipRanges(["::/0"]);
const proxyHeader = /^(forwarded|via|x-forwarded-.*|x-real-ip|.*-(client|connecting)-ip|x-envoy-external-address)$/;
const addressHeader = /(-for|-ip|-address)$/;

/**
 * The dashboard's access check, for other pages that show private data. It gives the reason to refuse a request, if there is one.
 * `isEntry` marks a page that other sites may link to.
 */
export function dashboardGuard(settings: AppSettings): (request: PageRequest, isEntry?: boolean) => string | undefined {
  const { dashboardAllowedIps: ips, dashboardAllowedHosts: hosts } = settings;
  const isListed = ipRanges(ips);
  const names = new Set(hosts.map((host) => host.toLowerCase()));

  const isAllowed = (request: PageRequest): boolean => {
    if (!isLoopback(request.peer.ip) && !isListed(request.peer.ip)) return false;
    // Behind a local proxy or tunnel, every client has a loopback address.
    const clients = forwardedClients(request);
    return !clients || (clients.length > 0 && clients.every(isListed));
  };

  // Checking Host defeats DNS rebinding: another site's requests carry that site's name.
  const isAllowedHost = (host: string): boolean => {
    const name = /^([\w.-]+|\[[\da-f:.]+\])(?::\d{1,5})?$/.exec(host)?.[1] ?? "";
    if (isAddress(name)) return isThisMachine(name) || ips.length > 0 || names.has(name);
    return /(^|\.)localhost$/.test(name) || names.has(name);
  };

  return (request, isEntry) => {
    const host = request.header("host")?.toLowerCase() ?? "";
    if (!isAllowed(request)) return "the dashboard answers only this machine, and DASHBOARD_ALLOWED_IPS";
    if (!isAllowedHost(host)) return "the dashboard answers only to localhost, and DASHBOARD_ALLOWED_HOSTS";
    const origin = request.header("origin");
    const site = request.header("sec-fetch-site") ?? "none";
    const foreignOrigin = origin !== undefined && origin !== `http://${host}` && origin !== `https://${host}`;
    const foreignSite = site !== "none" && site !== "same-origin" && !isEntry;
    return foreignOrigin || foreignSite ? "the dashboard answers only its own page" : undefined;
  };
}

/** The client addresses in the forwarding headers, or nothing if there is no such header. */
function forwardedClients({ headers }: PageRequest): string[] | undefined {
  const proxyHeaders = Object.entries(headers).filter(([name]) => proxyHeader.test(name));
  if (proxyHeaders.length === 0) return undefined;
  return proxyHeaders.flatMap(([name, value]) => {
    const hops = String(value).split(",");
    if (name === "forwarded") return hops.map((hop) => /(?:^|;)\s*for="?([^";\s]*)/i.exec(hop)?.[1] ?? "");
    return addressHeader.test(name) ? hops.map((hop) => hop.trim()) : [];
  });
}
