import { itemsOf } from "../../settings/setting.js";
export type Pairs = Readonly<Record<string, string>>;

export const endpointForm = "host:port, or an http:// or https:// URL";
export const headersForm = "name=value pairs with commas";

export function parseEndpoint(text: string): string | undefined {
  const { protocol, hostname } = new URL(text.includes("://") ? text : `http://${text}`);
  return /^https?:$/.test(protocol) && hostname !== "" ? text : undefined;
}

export function parsePairs(text: string): Pairs | undefined {
  const pairs = itemsOf(text).map((item) => /^([^=]+?)\s*=\s*(.*)$/.exec(item));
  if (!pairs.every((pair) => pair !== null)) return undefined;
  const decoded = (value: string): string => value.replace(/(%[0-9a-f]{2})+/gi, decodeURIComponent);
  return Object.fromEntries(pairs.map(([, name = "", value = ""]) => [name, decoded(value)]));
}

/** Gives the text back if it holds headers that can be sent. */
export function checkHeaders(text: string): string | undefined {
  const pairs = parsePairs(text);
  const sendable = ([name, value]: [string, string]): boolean => /^[\w.-]+$/.test(name) && /^[\x20-\x7e]*$/.test(value);
  return pairs && Object.entries(pairs).every(sendable) ? text : undefined;
}
