import type { Peer } from "../../../core/call/identity.js";

export interface Target {
  /** As grpc-js takes it. */
  readonly uri: string;
  /** What a URL's scheme says of TLS. */
  readonly secure: boolean | undefined;
  readonly host?: string | undefined;
  readonly port?: number | undefined;
}

const hostAndPort = /^(?:\[([0-9a-f:.]+)\]|([\w.-]+))(?::(\d{1,5}))?$/i;

export function parseTarget(text: string): Target {
  const wrong = (): TypeError => {
    const shown = typeof text === "string" ? JSON.stringify(text.replace(/[^/]*@/, "…@")) : String(text);
    return new TypeError(`a target is host:port, an http(s) URL with no path, or a gRPC name, not ${shown}`);
  };
  if (typeof text !== "string") throw wrong();
  // A host may be called "dns" too.
  if (/^(?:unix:.|(?:ipv4|ipv6|dns):\S)/.test(text) && !hostAndPort.test(text)) return { uri: text, secure: undefined };
  const [, scheme, address = text] = /^(https?):\/\/(.*?)\/?$/.exec(text) ?? [];
  const [, ipv6, name, digits] = hostAndPort.exec(address) ?? [];
  const port = Number(digits ?? (scheme === "http" ? 80 : 443));
  if (!(ipv6 ?? name) || port < 1 || port > 65535) throw wrong();
  const secure = scheme === undefined ? undefined : scheme === "https";
  return { uri: `dns:${name ?? `[${ipv6}]`}:${port}`, secure, host: name ?? ipv6, port };
}

/** A peer from grpc-js's text for it, unless that is no IP address and port. */
export function parsePeer(address: string, secure: boolean): Peer | undefined {
  const [, ipv6, ipv4, port] = hostAndPort.exec(address) ?? [];
  return port ? { address, ip: (ipv6 ?? ipv4) as string, port: Number(port), secure } : undefined;
}
