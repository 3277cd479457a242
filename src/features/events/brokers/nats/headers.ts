// The binary mode of the NATS binding for CloudEvents, 1.0.3, section 3.1.
import type { JsMsg } from "@nats-io/jetstream";
import { headers, type MsgHdrs } from "@nats-io/transport-node";
import type { CloudEvent, StoredEvent } from "../broker.js";
import { plainHeaders } from "../plain-headers.js";

export function headersOf({ attributes }: CloudEvent): MsgHdrs {
  const encoded = headers();
  for (const name in attributes) encoded.append(`ce-${name}`, encodeValue(attributes[name] as string));
  return encoded;
}

export function eventOf(message: JsMsg): StoredEvent {
  const attributes: Record<string, string> = {};
  let fault: string | undefined;
  for (const [header, [value = ""]] of message.headers ?? []) {
    const name = header.toLowerCase();
    if (name.startsWith("ce-")) {
      const decoded = decodeValue(value);
      if (decoded === undefined) fault = `the header ${name.slice(0, 64)} is not valid percent-encoded UTF-8`;
      attributes[name.slice(3)] = decoded ?? value;
    } else {
      const attribute = plainHeaders.get(name);
      if (attribute) attributes[attribute] ??= value;
    }
  }
  const { streamSequence, timestampNanos } = message.info;
  return {
    attributes,
    data: message.data,
    offset: BigInt(streamSequence),
    timeMs: Math.floor(timestampNanos / 1e6),
    fault,
  };
}

/** Space, `"`, `%` and all that is not printable ASCII are percent-encoded. */
export function encodeValue(text: string): string {
  return text.replace(/[^!#$&-~]+/g, (run) => Buffer.from(run).toString("hex").toUpperCase().replace(/../g, "%$&"));
}

/** Older senders put a value in quotes. */
export function decodeValue(text: string): string | undefined {
  const bare = text[0] === '"' && /^".*"$/.test(text) ? text.slice(1, -1).replace(/\\(.)/g, "$1") : text;
  try {
    return bare.includes("%") ? decodeURIComponent(bare) : bare;
  } catch {
    return undefined;
  }
}
