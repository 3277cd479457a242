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

/** The header block as it came, if the client keeps it where it did. Its own parser is a sixth of a delivery's time. */
export function rawHeaders(message: JsMsg): string | undefined {
  const { _rdata: bytes, _msg: parts } = Object(Object(message).msg);
  if (!(bytes instanceof Uint8Array) || typeof parts?.hdr !== "number") return undefined;
  return Buffer.from(bytes.buffer, bytes.byteOffset, Math.max(0, parts.hdr)).toString();
}

function parsedHeaders({ headers: parsed }: JsMsg): string {
  return ["", ...[...(parsed ?? [])].map(([name, [value]]) => `${name}:${value}`), ""].join("\r\n");
}

interface Header {
  /** The start of its line. */
  readonly prefix: string;
  readonly attribute: string | undefined;
  readonly isEncoded: boolean;
}

function headerOf(prefix: string): Header {
  const name = prefix.slice(0, -1).toLowerCase();
  const isEncoded = name.startsWith("ce-");
  return { prefix, attribute: isEncoded ? name.slice(3) : plainHeaders.get(name), isEncoded };
}

/** Makes a reader of messages. It remembers the last one's header names, since the next mostly has the same. */
export function eventReader(): (message: JsMsg) => StoredEvent {
  const known: Header[] = [];
  return (message) => {
    const text = rawHeaders(message) ?? parsedHeaders(message);
    const attributes: Record<string, string> = {};
    let fault: string | undefined;
    // The first line has the protocol's version.
    for (let index = 0, start = text.indexOf("\n") + 1, end = 0; ; index++, start = end + 2) {
      end = text.indexOf("\r\n", start);
      if (end <= start) break;
      let header = known[index];
      if (!header || !text.startsWith(header.prefix, start)) {
        header = headerOf(`${text.slice(start, end).split(":", 1)[0]}:`);
        if (index < 64) known[index] = header;
      }
      const { prefix, attribute, isEncoded } = header;
      if (attribute === undefined || (!isEncoded && attribute in attributes)) continue;
      const value = text.slice(start + prefix.length, end).trim();
      const decoded = isEncoded ? decodeValue(value) : value;
      if (decoded === undefined) fault = `the header ce-${attribute.slice(0, 64)} is not valid percent-encoded UTF-8`;
      attributes[attribute] = decoded ?? value;
    }
    const { streamSequence, timestampNanos } = message.info;
    const timeMs = Math.floor(timestampNanos / 1e6);
    return { attributes, data: message.data, offset: BigInt(streamSequence), timeMs, fault };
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
