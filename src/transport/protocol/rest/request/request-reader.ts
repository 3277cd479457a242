import { create, type DescField, type DescMessage, type Message } from "@bufbuild/protobuf";
import type { Call } from "../../../../core/call/call.js";
import type { JsonOptions } from "../../../../core/codec/codec.js";
import { elementOf, setField } from "../../../../core/codec/shapes.js";
import type { DecodeBudget } from "../../../rpc/decode-budget.js";
import type { Endpoint, EndpointHost } from "../../../rpc/endpoint.js";
import { type Exchange, headerOf } from "../../../server/exchange.js";
import { bodyText, streamText } from "../../common/body-text.js";
import { type Media, mediaTypeOf, notAsync } from "../media.js";
import { type HttpBinding, messageAt } from "../routing/http-rules.js";
import { type PathSetter, pathSetters } from "../routing/path-values.js";
import { type FieldPath, lastOf } from "./fields.js";
import { invalid } from "./invalid.js";
import { jsonValues } from "./json-sequence.js";
import { applyQuery } from "./query.js";
import { bodyChunks, partialMessageMeter, wholeBody } from "./request-body.js";
import { holderOf } from "./set-field.js";
import { maskFromBody, updateMaskField } from "./update-mask.js";

/** A request that has matched a rule. */
export interface Arrival {
  readonly exchange: Exchange;
  readonly call: Call;
  readonly segments: readonly string[];
  readonly requestMedia: Media;
  readonly responseMedia: Media;
}

export function isForm(exchange: Exchange): boolean {
  return mediaTypeOf(headerOf(exchange, "content-type") ?? "") === "application/x-www-form-urlencoded";
}

/** Makes the request messages of one rule: from the body, then the path, then the query. */
export class RequestReader {
  readonly #binding: HttpBinding;
  readonly #host: EndpointHost;
  readonly #budget: DecodeBudget;
  readonly #body: FieldPath;
  /** The type of the body, if it is one message. */
  readonly #bodyType: DescMessage | undefined;
  readonly #pathSetters: readonly PathSetter[];
  readonly #maskField: DescField | undefined;
  readonly #decodeJson: (text: string) => Message;

  constructor(binding: HttpBinding, { host, budget }: Endpoint, json: JsonOptions) {
    const { input } = binding.method;
    const body = binding.body ?? [];
    this.#binding = binding;
    this.#host = host;
    this.#budget = budget;
    this.#body = body;
    this.#bodyType = messageAt(input, body);
    this.#pathSetters = pathSetters(binding);
    this.#maskField = updateMaskField(binding);
    if (body.length === 0) {
      const codec = host.codecs.json(input, json);
      this.#decodeJson = (text) => codec.decode(text);
    } else {
      const codec = host.codecs.jsonField(lastOf(body), json);
      this.#decodeJson = (text) => {
        const request = create(input);
        codec.decodeInto(holderOf(request, body), text);
        return request;
      };
    }
  }

  /** The one request of a unary or server-streaming method. */
  only(arrival: Arrival): Message | Promise<Message> {
    const { exchange, call } = arrival;
    const { body, method } = this.#binding;
    const maxBytes = this.#host.maxReceiveBytes;
    if (body) return wholeBody(exchange, call, maxBytes).then((bytes) => this.#fromBytes(bytes, arrival));
    const fromQuery = (form = ""): Message =>
      this.#budget.decode(call, form.length, () => this.#complete(create(method.input), arrival, form), undefined);
    if (exchange.method === "GET" || !isForm(exchange)) return fromQuery();
    return wholeBody(exchange, call, maxBytes).then((form) => fromQuery(form.toString("latin1")));
  }

  /** The requests of a stream. Only JSON and raw bytes can be cut up, so a body of another type is one request. */
  async *each(arrival: Arrival): AsyncGenerator<Message, undefined> {
    const { exchange, call, requestMedia } = arrival;
    const maxBytes = this.#host.maxReceiveBytes;
    try {
      if (this.#binding.rawRequest) {
        let empty = true;
        for await (const chunk of bodyChunks(exchange, call)) {
          empty &&= chunk.length === 0;
          for (let start = 0; start < chunk.length; start += maxBytes) {
            yield this.#fromBytes(chunk.subarray(start, start + maxBytes), arrival);
          }
        }
        // An empty file still has a name and a type, which only a message can bring to the handler.
        if (empty) yield this.#fromBytes(Buffer.alloc(0), arrival);
      } else if (requestMedia.binary || requestMedia.marshaler.decode) {
        const bytes = await wholeBody(exchange, call, maxBytes);
        if (bytes.length > 0) yield this.#fromBytes(bytes, arrival);
      } else {
        const texts = streamText(bodyChunks(exchange, call), headerOf(exchange, "content-type"));
        const read = (text: string): Message => this.#complete(this.#fromJson(text), arrival);
        const values = jsonValues(texts, maxBytes, partialMessageMeter(exchange, maxBytes));
        for await (const text of values) yield this.#budget.decode(call, text.length, read, text);
      }
    } catch (cause) {
      throw invalid("the request body", cause);
    }
  }

  #fromBytes(bytes: Buffer, arrival: Arrival): Message {
    const read = (body: Buffer): Message => this.#complete(this.#decode(body, arrival), arrival);
    return this.#budget.decode(arrival.call, bytes.length, read, bytes);
  }

  #decode(bytes: Buffer, { exchange, call, requestMedia: { marshaler, binary } }: Arrival): Message {
    const contentType = headerOf(exchange, "content-type");
    const desc = this.#bodyType;
    try {
      if (desc && this.#binding.rawRequest) return this.#holding(create(desc, { contentType, data: bytes }));
      if (binary) {
        if (!desc || (this.#body.length > 0 && elementOf(lastOf(this.#body)).kind !== "message")) {
          throw new Error(`"${lastOf(this.#body).name}" can be sent only as JSON`);
        }
        return this.#holding(this.#host.codecs.binary(desc).decode(bytes));
      }
      if (!marshaler.decode || bytes.length === 0) return this.#fromJson(bodyText(bytes, contentType));
      return this.#fromJson(jsonOf(notAsync("a marshaler", marshaler.decode(bytes, { call, desc }))));
    } catch (cause) {
      throw invalid("the request body", cause);
    }
  }

  #fromJson(text: string): Message {
    const blank = text.charCodeAt(0) !== 0x7b && text.trim() === "";
    const request = blank ? create(this.#binding.method.input) : this.#decodeJson(text);
    const field = this.#maskField;
    if (field?.message && this.#bodyType) {
      const paths = blank ? [] : maskFromBody(this.#bodyType, JSON.parse(text), this.#host.maxReceiveBytes);
      setField(holderOf(request, [field]), field, create(field.message, { paths }));
    }
    return request;
  }

  /** The request whose body is this message. */
  #holding(body: Message): Message {
    if (this.#body.length === 0) return body;
    const request = create(this.#binding.method.input);
    setField(holderOf(request, this.#body), lastOf(this.#body), body);
    return request;
  }

  #complete(request: Message, { exchange: { url, path }, segments }: Arrival, form?: string): Message {
    for (const set of this.#pathSetters) set(request, segments);
    if (this.#binding.body?.length === 0) return request;
    const query = url.length > path.length ? url.slice(path.length + 1) : "";
    if (query || form) applyQuery(this.#binding, request, form ? `${form}&${query}` : query);
    return request;
  }
}

/** Binary formats hand over large integers and bytes as they are. */
function jsonOf(value: unknown): string {
  return JSON.stringify(value, function (this: Record<string, unknown>, key, converted) {
    const item = this[key];
    if (item instanceof Uint8Array) return Buffer.from(item).toString("base64");
    return typeof item === "bigint" || (typeof item === "number" && !Number.isFinite(item)) ? String(item) : converted;
  });
}
