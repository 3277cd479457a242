import { BlockList, isIP } from "node:net";
import { readSettings } from "../../../core/settings/read.js";
import { setting } from "../../../core/settings/setting.js";

const variable = (name: string) => setting.string(name, { description: "As gRPC reads it.", secret: true });
const variables = {
  grpcProxy: variable("grpc_proxy"),
  httpsProxy: variable("https_proxy"),
  upperHttpsProxy: variable("HTTPS_PROXY"),
  httpProxy: variable("http_proxy"),
  noGrpcProxy: variable("no_grpc_proxy"),
  noProxy: variable("no_proxy"),
  upperNoProxy: variable("NO_PROXY"),
};

/** The HTTP CONNECT proxy for a host. With `true`, it is the one that the environment names, if any (gRFC A1). */
export function proxyFor(host: string, option: string | boolean | undefined): URL | undefined {
  const text = option === true ? fromEnvironment(host) : option;
  if (!text) return undefined;
  const url = URL.canParse(text) ? new URL(text) : undefined;
  // The text may hold a password, so it is not shown.
  if (url?.protocol !== "http:") throw new TypeError("proxy must be an http:// URL, such as http://proxy:3128");
  return url;
}

function fromEnvironment(host: string): string | undefined {
  const values = readSettings(variables);
  const exceptions = (values.noGrpcProxy ?? values.noProxy ?? values.upperNoProxy ?? "").split(/[\s,]+/);
  if (exceptions.some((entry) => entry && covers(entry.toLowerCase(), host.toLowerCase()))) return undefined;
  return values.grpcProxy ?? values.httpsProxy ?? values.upperHttpsProxy ?? values.httpProxy;
}

/** An entry is `*`, a domain with all that is under it, or a range of addresses. */
function covers(entry: string, host: string): boolean {
  const [network = "", bits] = entry.split("/");
  if (bits === undefined) return entry === "*" || `.${host}`.endsWith(`.${entry.replace(/^\*?\./, "")}`);
  const version = isIP(network);
  if (!version || version !== isIP(host) || !(Number(bits) <= (version === 4 ? 32 : 128))) return false;
  const range = new BlockList();
  const family = version === 4 ? "ipv4" : "ipv6";
  range.addSubnet(network, Number(bits), family);
  return range.check(host, family);
}
