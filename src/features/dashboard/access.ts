import { type Ip, ipRanges, parseIp } from "../../core/call/ip.js";
import { type Exchange, headerOf } from "../../transport/server/exchange.js";

export interface AccessOptions {
  /** Addresses and ranges to answer besides loopback. */
  readonly ips: readonly string[];
  /** Host names to answer to besides `localhost`. */
  readonly hosts: readonly string[];
}

/** Gives the reason to refuse a request, if there is one. `isEntry` marks the page that any site may link to. */
export type AccessCheck = (exchange: Exchange, isEntry: boolean) => string | undefined;

const isLoopback = ipRanges(["loopback"]);
const proxyHeader = /^(forwarded|via|x-forwarded-.*|x-real-ip|.*-(client|connecting)-ip|x-envoy-external-address)$/;
const addressHeader = /(-for|-ip|-address)$/;

export function accessCheck({ ips, hosts }: AccessOptions): AccessCheck {
  const isListed = ipRanges(ips);
  const names = new Set(hosts.map((host) => host.toLowerCase()));

  const isWelcome = (exchange: Exchange): boolean => {
    const peer = parseIp(exchange.peer.ip);
    if (!peer || !(isLoopback(peer) || isListed(peer))) return false;
    // A proxy or a tunnel on this machine makes the whole world look like loopback.
    const clients = forwardedClients(exchange);
    return !clients || (clients.length > 0 && clients.every((ip) => ip && isListed(ip)));
  };

  // Another site can point its own name at this machine, but it cannot make a browser send one of these.
  const isOurs = (host: string): boolean => {
    const name = /^([\w.-]+|\[[\da-f:.]+\])(?::\d{1,5})?$/.exec(host)?.[1] ?? "";
    const ip = parseIp(name);
    if (ip) return isLoopback(ip) || ip.slice(6).every((group) => group === 0) || ips.length > 0 || names.has(name);
    return /(^|\.)localhost$/.test(name) || names.has(name);
  };

  return (exchange, isEntry) => {
    const host = headerOf(exchange, "host")?.toLowerCase() ?? "";
    if (!isWelcome(exchange)) return "the dashboard answers only this machine, and DASHBOARD_ALLOWED_IPS";
    if (!isOurs(host)) return "the dashboard answers only to localhost, and DASHBOARD_ALLOWED_HOSTS";
    const origin = headerOf(exchange, "origin");
    const site = headerOf(exchange, "sec-fetch-site") ?? "none";
    const foreignOrigin = origin !== undefined && origin !== `http://${host}` && origin !== `https://${host}`;
    const foreignSite = site !== "none" && site !== "same-origin" && !isEntry;
    return foreignOrigin || foreignSite ? "the dashboard answers only its own page" : undefined;
  };
}

/** Every address that a proxy says it has heard from, or nothing if no proxy has left a trace. */
function forwardedClients({ headers }: Exchange): (Ip | undefined)[] | undefined {
  const traces = Object.entries(headers).filter(([name]) => proxyHeader.test(name));
  if (traces.length === 0) return undefined;
  return traces.flatMap(([name, value]) => {
    const hops = String(value).split(",");
    if (name === "forwarded") return hops.map((hop) => parseIp(/(?:^|;)\s*for="?([^";\s]*)/i.exec(hop)?.[1] ?? ""));
    return addressHeader.test(name) ? hops.map((hop) => parseIp(hop.trim())) : [];
  });
}
