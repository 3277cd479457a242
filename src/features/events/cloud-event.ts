// Events in the binary mode of CloudEvents 1.0, whatever the broker.
import { createRegistry, type DescMessage, fromJsonString, type Message } from "@bufbuild/protobuf";
import { messageOf } from "cortado/errors";
import { currentCall, type MessageCodec, randomId } from "cortado/plugin";
import { injectTraceContext } from "cortado/telemetry";
import type { CloudEvent, StoredEvent } from "./brokers/broker.js";
import type { TopicEvent } from "./types.js";

const maxKeyBytes = 1024;

/** A key as it travels. An empty one is none. */
export function keyText(key: unknown): string | undefined {
  if (key === undefined || key === "") return undefined;
  if (!["string", "number", "bigint"].includes(typeof key)) throw new TypeError("a key must be text or a number");
  return String(key);
}

/** What each broker adds to an attribute, at most. */
const bytesPerAttribute = 8;

export function sizeOf({ attributes, data }: CloudEvent): number {
  let bytes = data.length;
  for (const name in attributes)
    bytes += name.length + Buffer.byteLength(attributes[name] as string) + bytesPerAttribute;
  return bytes;
}

/** The trace's headers, for a cycle. */
export function traceOf({ attributes }: CloudEvent): Record<string, string | undefined> | undefined {
  const { traceparent, tracestate, baggage, traceid } = attributes;
  if (!traceparent && !baggage && !traceid) return undefined;
  return { traceparent, tracestate, baggage, "x-trace-id": traceid };
}

type Normalized = { -readonly [K in keyof StoredEvent]: StoredEvent[K] } & { keyFailure?: { error: unknown } };

/** Makes and reads the events of one topic. */
export class EventCodec {
  readonly #schema: DescMessage;
  readonly #codec: MessageCodec;
  readonly #source: string;
  readonly #keyOf: ((data: Message) => unknown) | undefined;

  constructor(schema: DescMessage, codec: MessageCodec, appName: string, keyOf?: (data: Message) => unknown) {
    this.#schema = schema;
    this.#codec = codec;
    // A source is a URI reference.
    this.#source = encodeURIComponent(appName);
    this.#keyOf = keyOf;
  }

  /** An event from the current call. Throws if the data is not the topic's message, or breaks its rules. */
  create(init: object): CloudEvent {
    const { typeName } = this.#schema;
    const { $typeName = typeName } = Object(init);
    if ($typeName !== typeName) throw new TypeError(`the data must be a ${typeName}, not a ${$typeName}`);
    const data = this.#codec.encode(init as Record<string, unknown>);
    // The key function gets the whole message, as it does for a subscriber.
    const message = this.#codec.decode(data);
    this.#codec.validate(message);
    const attributes: Record<string, string> = {
      specversion: "1.0",
      id: randomId(),
      source: this.#source,
      type: typeName,
      time: new Date().toISOString(),
      datacontenttype: "application/protobuf",
    };
    const key = keyText(this.#keyOf?.(message));
    if (key !== undefined) attributes.partitionkey = checkKey(key);
    const tenant = currentCall()?.tenant;
    if (tenant !== undefined) attributes.tenant = tenant;
    const { "x-trace-id": traceId, ...trace } = injectTraceContext();
    for (const name of ["traceparent", "tracestate", "baggage"]) if (trace[name]) attributes[name] = trace[name];
    if (traceId) attributes.traceid = traceId;
    return { attributes, data };
  }

  /** Gives an event from any producer the binary mode, an ID and its key. What is wrong with it is left for `read` to throw. */
  normalize(stored: StoredEvent, partition: number): StoredEvent {
    const { id, partitionkey, datacontenttype } = stored.attributes;
    if (id && datacontenttype === "application/protobuf" && (partitionkey || !this.#keyOf)) return stored;
    const attributes = { ...stored.attributes };
    const event: Normalized = { ...stored, attributes };
    try {
      if (mediaTypeOf(stored) === "application/cloudevents+json") event.data = readStructured(stored.data, attributes);
    } catch (error) {
      event.fault ??= messageOf(error);
    }
    try {
      const key = attributes.partitionkey || keyText(this.#keyOf?.(this.#decode(event)));
      if (key !== undefined) attributes.partitionkey = key;
    } catch (error) {
      event.keyFailure = { error };
    }
    // With the time, it differs from the IDs of an earlier topic that had the same name.
    attributes.id ||= `${partition}-${stored.offset}-${stored.timeMs}`;
    return event;
  }

  /** Throws if the event cannot be decoded. Fields that the schema lacks are no error. */
  read(stored: Normalized): TopicEvent<Message> {
    if (stored.keyFailure) throw stored.keyFailure.error;
    return describe(stored, this.#decode(stored));
  }

  #decode(event: StoredEvent): Message {
    const type = mediaTypeOf(event);
    try {
      const fault = event.fault ?? event.attributes.unreadable;
      if (fault) throw new Error(fault);
      if (protobufTypes.has(type)) return this.#codec.decode(event.data);
      if (type !== "application/json") throw new Error(`its content type is ${JSON.stringify(type.slice(0, 100))}`);
      const options = { ignoreUnknownFields: true, registry: createRegistry(this.#schema.file) };
      return fromJsonString(this.#schema, Buffer.from(event.data).toString(), options);
    } catch (cause) {
      const prefix = `the event cannot be read as a ${this.#schema.typeName}: `;
      throw new TypeError(prefix + messageOf(cause).replace(prefix, ""), { cause });
    }
  }
}

export function describe<T>({ attributes, timeMs }: StoredEvent, data: T): TopicEvent<T> {
  const { id = "", partitionkey, source = "", time = "", tenant } = attributes;
  return { id, data, key: partitionkey || undefined, source, timeMs: Date.parse(time) || timeMs, tenant };
}

/** CloudEvents allows no control character and no lone surrogate in an attribute. */
function checkKey(key: string): string {
  if (/[\p{Cc}\p{Cs}]/u.test(key)) throw new TypeError("a key cannot hold a control character");
  if (Buffer.byteLength(key) > maxKeyBytes) throw new RangeError(`a key may have ${maxKeyBytes} bytes at most`);
  return key;
}

const protobufTypes = new Set(
  ["protobuf", "x-protobuf", "vnd.google.protobuf", "proto", "octet-stream"].map((name) => `application/${name}`),
);

function mediaTypeOf({ attributes: { datacontenttype: type } }: CloudEvent): string {
  if (!type || type === "application/protobuf") return "application/protobuf";
  return (type.split(";")[0] as string).trim().toLowerCase();
}

/** Moves the attributes of the structured mode's JSON into `attributes`, and gives its data. */
function readStructured(body: Uint8Array, attributes: Record<string, string>): Uint8Array {
  const { data, data_base64: base64, ...given } = JSON.parse(Buffer.from(body).toString());
  const isBinary = typeof base64 === "string";
  attributes.datacontenttype = isBinary ? "application/protobuf" : "application/json";
  for (const [name, value] of Object.entries(given)) if (typeof value !== "object") attributes[name] = String(value);
  return isBinary ? Buffer.from(base64, "base64") : Buffer.from(JSON.stringify(data) ?? "");
}

const outboxVersion = 1;

/** An event as it waits in the outbox: a version byte, its attributes as a line of JSON, and its data. */
export function toOutbox({ attributes, data }: CloudEvent): Uint8Array {
  return Buffer.concat([Buffer.from(`${String.fromCharCode(outboxVersion)}${JSON.stringify(attributes)}\n`), data]);
}

export function fromOutbox(payload: Uint8Array): CloudEvent {
  const bytes = Buffer.from(payload.buffer, payload.byteOffset, payload.length);
  if (bytes[0] !== outboxVersion) throw new Error(`an event in the outbox has version ${bytes[0]}: upgrade Cortado`);
  const end = bytes.indexOf(0x0a);
  return { attributes: JSON.parse(bytes.toString("utf8", 1, end)), data: bytes.subarray(end + 1) };
}
