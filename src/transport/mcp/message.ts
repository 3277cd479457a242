import { JsonReader, openArray, openObject } from "../../core/codec/json/reader.js";
import { PeerTimer } from "../net/peer-timer.js";
import { bodyText } from "../protocol/common/body-text.js";
import { readWholeBody } from "../protocol/common/whole-body.js";
import { RequestTooLarge } from "../rpc/too-large.js";
import { type Exchange, headerOf } from "../server/exchange.js";
import { limits } from "../server/limits.js";

/** For all of a message but a tool's arguments. */
const maxEnvelopeLength = 64 * 1024;

/** A JSON-RPC message, not yet checked. */
export interface Envelope {
  readonly id?: unknown;
  readonly method?: unknown;
  readonly params?: { name?: unknown; requestId?: unknown; _meta?: Record<string, unknown> | null } | null;
}

export interface Message {
  /** Its `params.arguments` is empty. */
  readonly envelope: Envelope;
  /** The arguments as they were sent. The call decodes them: after auth, within its budget, and with exact integers. */
  readonly argumentsText: string;
}

/** A request that is no message, with the HTTP status and the JSON-RPC code to answer. */
export class BadMessage extends Error {
  readonly status: number;
  readonly code: number;

  constructor(status: number, code: number, message: string) {
    super(message);
    this.status = status;
    this.code = code;
  }
}

/** Only the body says which method is called, so it is read before the chain, within limits of size and time. */
export async function readMessage(exchange: Exchange, maxBytes: number): Promise<Message> {
  if ((headerOf(exchange, "content-encoding") ?? "identity") !== "identity") {
    throw new BadMessage(415, -32600, "a compressed request is not supported");
  }
  const timer = new PeerTimer(limits.headersTimeoutMs, () => exchange.reset());
  // A body that is cut off never ends, and the timer would keep what has come of it.
  exchange.onClose(() => timer.cancel());
  try {
    return parseMessage(bodyText(await readWholeBody(exchange, maxBytes), undefined));
  } catch (error) {
    if (error instanceof BadMessage) throw error;
    const { message } = error as Error;
    if (error instanceof RequestTooLarge) throw new BadMessage(413, -32600, message);
    throw new BadMessage(400, -32700, `the request cannot be read: ${message}`);
  } finally {
    timer.cancel();
  }
}

export function parseMessage(text: string): Message {
  const reader = new JsonReader(text);
  if (reader.peek() === openArray) throw new BadMessage(400, -32600, "a batch is not supported: send one message");
  const span = spanAt(reader, ["params", "arguments"]);
  const rest = span && text[span[0]] === "{" ? `${text.slice(0, span[0])}{}${text.slice(span[1])}` : undefined;
  if ((rest ?? text).length > maxEnvelopeLength) {
    throw new BadMessage(413, -32600, `without its arguments, a message has at most ${maxEnvelopeLength} characters`);
  }
  return { envelope: JSON.parse(rest ?? text), argumentsText: span && rest ? text.slice(...span) : "{}" };
}

/** The text of `value`, in a JSON object that must have that member alone. */
export function unbox(text: string): string {
  const reader = new JsonReader(text);
  let value: string | undefined;
  for (let more = reader.open(openObject); more; more = reader.more(openObject)) {
    const key = reader.key();
    if (key !== "value") throw new Error(`unknown field ${JSON.stringify(key.slice(0, 64))}: the only one is "value"`);
    const start = reader.pos;
    skipValue(reader);
    value = text.slice(start, reader.pos);
  }
  if (value === undefined) throw new Error('"value" is missing');
  return value;
}

/** Passes over an object, and gives where the value at a path lies. Of a repeated key the last counts, as in `JSON.parse`. */
function spanAt(reader: JsonReader, [wanted, ...deeper]: readonly string[]): [number, number] | undefined {
  let span: [number, number] | undefined;
  for (let more = reader.open(openObject); more; more = reader.more(openObject)) {
    const isWanted = reader.key() === wanted;
    const isObject = reader.peek() === openObject;
    const start = reader.pos;
    if (isWanted && isObject && deeper.length > 0) span = spanAt(reader, deeper);
    else {
      skipValue(reader);
      if (isWanted) span = deeper.length > 0 ? undefined : [start, reader.pos];
    }
  }
  return span;
}

/** Builds nothing and checks only that brackets close. Whoever parses the value finds its other faults. */
function skipValue(reader: JsonReader): void {
  const { codes, text } = reader;
  let depth = 0;
  let pos = reader.pos;
  for (; pos < text.length; pos++) {
    const code = codes[pos];
    if (code === 0x22) {
      for (pos++; pos < text.length && codes[pos] !== 0x22; pos++) if (codes[pos] === 0x5c) pos++;
    } else if (code === openObject || code === openArray) depth++;
    else if (code === openObject + 2 || code === openArray + 2 ? depth-- === 0 : code === 0x2c && depth === 0) break;
  }
  reader.pos = Math.min(pos, text.length);
}
