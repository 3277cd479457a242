import { isIP } from "node:net";

/** An address as its eight 16-bit groups. IPv4 is held in its mapped form, so the two spellings are one address. */
export type Ip = readonly number[];

/** Reads an address as proxies write it: bare, with a port, in brackets or with a zone. */
export function parseIp(text: string): Ip | undefined {
  const bare = /^\[(.+)\](?::[\w.-]+)?$|^([\d.]+):[\w.-]+$/.exec(text);
  const address = bare?.[1] ?? bare?.[2] ?? text;
  const version = isIP(address);
  if (version === 0) return undefined;
  if (version === 4) return [0, 0, 0, 0, 0, 0xffff, ...groupsOf(address)];
  const [head = [], tail = []] = (address.split("%")[0] as string)
    .split("::")
    .map((half) => (half ? half.split(":").flatMap(groupsOf) : []));
  return [...head, ...new Array<number>(8 - head.length - tail.length).fill(0), ...tail];
}

function groupsOf(part: string): number[] {
  if (!part.includes(".")) return [Number.parseInt(part, 16)];
  const [a = 0, b = 0, c = 0, d = 0] = part.split(".").map(Number);
  return [a * 256 + b, c * 256 + d];
}

function isV4(ip: Ip): boolean {
  return ip[5] === 0xffff && ip.findIndex((group) => group !== 0) === 5;
}

/** The canonical text of an address. */
export function formatIp(ip: Ip): string {
  const [high = 0, low = 0] = ip.slice(6);
  if (isV4(ip)) return `${high >> 8}.${high & 255}.${low >> 8}.${low & 255}`;
  // A URL shortens an address as RFC 5952 says.
  return new URL(`http://[${ip.map((group) => group.toString(16)).join(":")}]`).hostname.slice(1, -1);
}

/** What counts as one client: an IPv4 address, or a whole IPv6 /64. */
export function networkOf(address: string): string {
  const ip = address.includes(":") ? parseIp(address) : undefined;
  if (!ip) return address;
  return isV4(ip)
    ? formatIp(ip)
    : `${ip
        .slice(0, 4)
        .map((group) => group.toString(16))
        .join(":")}::/64`;
}

const namedRanges = new Map([
  ["loopback", ["127.0.0.0/8", "::1"]],
  ["private", ["10.0.0.0/8", "172.16.0.0/12", "192.168.0.0/16", "fc00::/7"]],
]);

/** Tells whether an address is in any of these: addresses, CIDR ranges, `loopback` or `private`. */
export function ipRanges(ranges: readonly string[]): (address: string) => boolean {
  const tests = ranges.flatMap((range) => namedRanges.get(range.toLowerCase()) ?? range).map(rangeTest);
  return (address) => {
    const ip = tests.length > 0 ? parseIp(address) : undefined;
    return ip !== undefined && tests.some((test) => test(ip));
  };
}

function rangeTest(range: string): (ip: Ip) => boolean {
  const [, address = "", length] = /^([^/]+)(?:\/(\d{1,3}))?$/.exec(range) ?? [];
  const network = isIP(address) ? parseIp(address) : undefined;
  const bits = length === undefined ? 128 : Number(length) + (isIP(address) === 4 ? 96 : 0);
  if (!network || bits > 128) throw new TypeError(`"${range}" is no IP address or CIDR range`);
  const spareBits = network.map((_, i) => 16 - Math.max(0, Math.min(16, bits - i * 16)));
  return (ip) => network.every((group, i) => (group ^ (ip[i] as number)) >> (spareBits[i] as number) === 0);
}
