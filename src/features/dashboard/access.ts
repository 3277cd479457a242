import { type AppSettings, ipRanges, type PageRequest } from "cortado/plugin";

const isLoopback = ipRanges(["loopback"]);
const isThisMachine = ipRanges(["loopback", "0.0.0.0", "::"]);
const isAddress = ipRanges(["::/0"]);
const proxyHeader = /^(forwarded|via|x-forwarded-.*|x-real-ip|.*-(client|connecting)-ip|x-envoy-external-address)$/;
const addressHeader = /(-for|-ip|-address)$/;

/**
 * The dashboard's guard, for a page that shows as much. It gives the reason to refuse a request, if there is one.
 * `isEntry` marks a page that other sites may link to.
 */
export function dashboardGuard(settings: AppSettings): (request: PageRequest, isEntry?: boolean) => string | undefined {
  const { dashboardAllowedIps: ips, dashboardAllowedHosts: hosts } = settings;
  const isListed = ipRanges(ips);
  const names = new Set(hosts.map((host) => host.toLowerCase()));

  const isAllowed = (request: PageRequest): boolean => {
    if (!isLoopback(request.peer.ip) && !isListed(request.peer.ip)) return false;
    // A proxy or a tunnel on this machine makes the whole world look like loopback.
    const clients = forwardedClients(request);
    return !clients || (clients.length > 0 && clients.every(isListed));
  };

  // Another site can point its own name at this machine, but it cannot make a browser send one of these.
  const isOurs = (host: string): boolean => {
    const name = /^([\w.-]+|\[[\da-f:.]+\])(?::\d{1,5})?$/.exec(host)?.[1] ?? "";
    if (isAddress(name)) return isThisMachine(name) || ips.length > 0 || names.has(name);
    return /(^|\.)localhost$/.test(name) || names.has(name);
  };

  return (request, isEntry) => {
    const host = request.header("host")?.toLowerCase() ?? "";
    if (!isAllowed(request)) return "the dashboard answers only this machine, and DASHBOARD_ALLOWED_IPS";
    if (!isOurs(host)) return "the dashboard answers only to localhost, and DASHBOARD_ALLOWED_HOSTS";
    const origin = request.header("origin");
    const site = request.header("sec-fetch-site") ?? "none";
    const foreignOrigin = origin !== undefined && origin !== `http://${host}` && origin !== `https://${host}`;
    const foreignSite = site !== "none" && site !== "same-origin" && !isEntry;
    return foreignOrigin || foreignSite ? "the dashboard answers only its own page" : undefined;
  };
}

/** Every address that a proxy says it has heard from, or nothing if no proxy has left a trace. */
function forwardedClients({ headers }: PageRequest): string[] | undefined {
  const traces = Object.entries(headers).filter(([name]) => proxyHeader.test(name));
  if (traces.length === 0) return undefined;
  return traces.flatMap(([name, value]) => {
    const hops = String(value).split(",");
    if (name === "forwarded") return hops.map((hop) => /(?:^|;)\s*for="?([^";\s]*)/i.exec(hop)?.[1] ?? "");
    return addressHeader.test(name) ? hops.map((hop) => hop.trim()) : [];
  });
}
