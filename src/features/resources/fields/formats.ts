import { isIPv6 } from "node:net";
import { FieldInfo_Format } from "../../../gen/google/api/field_info_pb.js";

/** One of AIP-202's formats. */
export interface Format {
  readonly name: string;
  /** The usual spelling, so that equal values are equal text, or nothing for text that has not this format. */
  normalize(text: string): string | undefined;
}

/** Any version passes: AIP-202's own example is not a version 4. */
function uuid(text: string): string | undefined {
  return /^[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}$/i.test(text) ? text.toLowerCase() : undefined;
}

function ipv4(text: string): string | undefined {
  const octets = /^\d{1,3}(?:\.\d{1,3}){3}$/.test(text) ? text.split(".").map(Number) : undefined;
  return octets?.every((octet) => octet <= 255) ? octets.join(".") : undefined;
}

function ipv6(text: string): string | undefined {
  const url = `http://[${text}]`;
  return text.length <= 45 && isIPv6(text) && URL.canParse(url) ? new URL(url).hostname.slice(1, -1) : undefined;
}

export const formats: Partial<Record<FieldInfo_Format, Format>> = {
  [FieldInfo_Format.UUID4]: { name: "a UUID", normalize: uuid },
  [FieldInfo_Format.IPV4]: { name: "an IPv4 address", normalize: ipv4 },
  [FieldInfo_Format.IPV6]: { name: "an IPv6 address", normalize: ipv6 },
  [FieldInfo_Format.IPV4_OR_IPV6]: { name: "an IP address", normalize: (text) => ipv4(text) ?? ipv6(text) },
};
