import { Metadata } from "../../core/call/metadata.js";
import { addMetadata } from "../protocol/common/headers.js";
import type { OutgoingHeaders } from "../server/exchange.js";
import type { WireHeaders } from "./channel/transport.js";
import type { CallOptions } from "./options.js";

/** Node refuses to send these twice, and grpc-js answers that refusal by dropping the connection. */
const singleValued =
  /^(?:access-control-(?:allow-credentials|max-age|request-method)|age|(?:proxy-)?authorization|content-(?:language|location|md5|range)|date|dnt|etag|expires|from|if-(?:(?:none-)?match|(?:un)?modified-since|range)|last-modified|location|max-forwards|range|referer|retry-after|tk|upgrade-insecure-requests|user-agent|x-content-type-options)$/;

export function metadataFrom(given: CallOptions["metadata"] = {}): Metadata {
  const metadata = new Metadata();
  for (const [name, values] of Symbol.iterator in given ? given : Object.entries(given)) {
    for (const value of Array.isArray(values) ? values : [values])
      if (value !== undefined) metadata.append(name, value);
  }
  return metadata;
}

/** Leaves out the names that belong to HTTP or gRPC. */
export function headersOf(metadata: Metadata): OutgoingHeaders {
  const headers = addMetadata({}, metadata);
  for (const name in headers) {
    if (Array.isArray(headers[name]) && singleValued.test(name)) {
      throw new TypeError(`metadata "${name}" can have only one value`);
    }
  }
  return headers;
}

export function receivedMetadata(headers: WireHeaders): Metadata {
  const pairs: string[] = [];
  for (const [name, values] of Object.entries(headers)) {
    if (name.startsWith(":")) continue;
    for (const value of Array.isArray(values) ? values : [values]) pairs.push(name, String(value));
  }
  return Metadata.received(pairs);
}
