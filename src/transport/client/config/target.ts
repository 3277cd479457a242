import { isIP } from "node:net";

/** Where a connection goes. `host` is an IP address, unless a proxy is to look it up. */
export type Address = { readonly host: string; readonly port: number } | { readonly path: string };

export interface Target {
  /** What a URL's scheme says of TLS. */
  readonly secure: boolean | undefined;
  /** The name to look up, or the first address of a fixed list, or the path of a Unix socket. */
  readonly host: string;
  readonly port: number | undefined;
  /** The addresses, if there is no name to look up. */
  readonly addresses: readonly Address[] | undefined;
  /** The DNS server to ask, in place of the system's resolver. */
  readonly nameServer?: string | undefined;
}

const hostAndPort = /^(?:\[([0-9a-f:.]+(?:%[\w.-]+)?)\]|([\w.-]+))(?::(\d{1,5}))?$/i;

/** Reads the names of gRPC's "Name Resolution", and URLs. */
export function parseTarget(text: string): Target {
  const target = typeof text === "string" ? readTarget(text) : undefined;
  if (target) return target;
  const shown = typeof text === "string" ? JSON.stringify(text.replace(/[^/]*@/, "…@")) : String(text);
  throw new TypeError(`a target is host:port, an http(s) URL with no path, or a gRPC name, not ${shown}`);
}

function readTarget(text: string): Target | undefined {
  // A host may be called "dns" too.
  const [, scheme, rest = text] = (!hostAndPort.test(text) && /^(unix|ipv4|ipv6|dns|https?):(.+)$/.exec(text)) || [];
  if (scheme === "unix") {
    const path = rest.replace(/^\/\/(?=\/)/, "");
    return { secure: undefined, host: path, port: undefined, addresses: [{ path }] };
  }
  if (scheme === "ipv4" || scheme === "ipv6") {
    const all = rest.replace(/^\/+/, "").split(",");
    const addresses = all.flatMap((one) => readAddress(one, 443) ?? []).filter(({ host }) => isIP(host));
    const [first] = addresses;
    return first && addresses.length === all.length ? { secure: undefined, ...first, addresses } : undefined;
  }
  const isUrl = scheme === "http" || scheme === "https";
  const [, nameServer, name = ""] = (isUrl ? /^()\/\/(.*?)\/?$/ : /^(?:\/\/([^/]*)\/|\/)?(.*)$/).exec(rest) ?? [];
  const address = readAddress(scheme ? name : text, scheme === "http" ? 80 : 443);
  if (!address || (nameServer && !isIP(readAddress(nameServer, 53)?.host ?? ""))) return undefined;
  const addresses = isIP(address.host) ? [address] : undefined;
  return { secure: isUrl ? scheme === "https" : undefined, ...address, addresses, ...(nameServer && { nameServer }) };
}

function readAddress(text: string, defaultPort: number): { host: string; port: number } | undefined {
  if (isIP(text)) return { host: text, port: defaultPort };
  const [, ipv6, name, digits] = hostAndPort.exec(text) ?? [];
  const [host, port] = [ipv6 ?? name, Number(digits ?? defaultPort)];
  return host && port >= 1 && port <= 65535 ? { host, port } : undefined;
}

export function textOf(address: Address): string {
  if ("path" in address) return address.path;
  return `${address.host.includes(":") ? `[${address.host}]` : address.host}:${address.port}`;
}

/** The host of a `host:port`, or of a host alone. */
export function hostOf(authority: string): string {
  return readAddress(authority, 443)?.host ?? authority;
}
