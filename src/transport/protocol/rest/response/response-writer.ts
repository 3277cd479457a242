import { create, type DescMessage, type JsonValue } from "@bufbuild/protobuf";
import type { Call } from "../../../../core/call/call.js";
import { isMetadataValue } from "../../../../core/call/metadata.js";
import type { JsonOptions, MessageInit } from "../../../../core/codec/codec.js";
import { asBytes } from "../../../../core/codec/scalars.js";
import { elementOf } from "../../../../core/codec/shapes.js";
import type { EndpointHost } from "../../../rpc/endpoint.js";
import { checkResponseSize } from "../../common/message-size.js";
import { jsonType, type Media, sendable } from "../media.js";
import { type FieldPath, lastOf } from "../request/fields.js";
import { partOf } from "../request/set-field.js";
import { type HttpBinding, messageAt } from "../routing/http-rules.js";

export interface Body {
  readonly type: string;
  readonly data: string | Uint8Array;
}

/** Turns the response messages of one rule into bodies. */
export class ResponseWriter {
  readonly #host: EndpointHost;
  readonly #raw: boolean;
  readonly #path: FieldPath;
  /** The type of the body, if it is one message. */
  readonly #bodyType: DescMessage | undefined;
  readonly #encodeJson: (response: MessageInit) => string;

  constructor({ method, responseBody: path, rawResponse }: HttpBinding, host: EndpointHost, json: JsonOptions) {
    this.#host = host;
    this.#raw = rawResponse;
    this.#path = path;
    const isMessage = path.length === 0 || elementOf(lastOf(path)).kind === "message";
    this.#bodyType = isMessage ? messageAt(method.output, path) : undefined;
    const codec = path.length === 0 ? host.codecs.json(method.output, json) : host.codecs.jsonField(lastOf(path), json);
    const toHolder = path.slice(0, -1);
    this.#encodeJson = (response) => codec.encode(path.length > 1 ? partOf(response, toHolder) : response);
  }

  /** The one response of a unary or client-streaming method. */
  whole(response: MessageInit, { marshaler, contentType, binary }: Media, call: Call): Body {
    if (this.#raw) return this.raw(response);
    if (binary && this.#bodyType) {
      return this.#checked(contentType, this.#host.codecs.binary(this.#bodyType).encode(partOf(response, this.#path)));
    }
    const json = this.#encodeJson(response);
    if (!marshaler.encode) return this.#checked(binary ? jsonType : contentType, json);
    return this.#checked(contentType, sendable(marshaler.encode(JSON.parse(json), this.#context(response, call))));
  }

  /** One `{"result": …}` of a stream, without its framing. */
  item(response: MessageInit, { marshaler, streamContentType }: Media, call: Call): Body {
    const json = this.#encodeJson(response);
    if (!marshaler.encode) return { type: streamContentType, data: `{"result":${this.#checked("", json).data}}` };
    const result: JsonValue = JSON.parse(json);
    return this.#checked(streamContentType, sendable(marshaler.encode({ result }, this.#context(response, call))));
  }

  /** The bytes of a `google.api.HttpBody`. */
  raw(response: MessageInit): Body {
    const { contentType, data } = partOf(response, this.#path) as { contentType?: unknown; data?: unknown };
    const type = contentType || "application/octet-stream";
    if (typeof type !== "string" || !isMetadataValue(type)) {
      throw new TypeError("the contentType of an HttpBody must be printable ASCII");
    }
    return this.#checked(type.trim(), asBytes(data ?? []));
  }

  #context(response: MessageInit, call: Call) {
    const desc = this.#bodyType;
    return { call, desc, message: desc && create(desc, partOf(response, this.#path)) };
  }

  #checked(type: string, data: string | Uint8Array): Body {
    const maxBytes = this.#host.maxSendBytes;
    // No character takes more than three bytes, so text that is far from the limit needs no measuring.
    if (data.length * 3 > maxBytes) checkResponseSize(Buffer.byteLength(data), maxBytes);
    return { type, data };
  }
}
