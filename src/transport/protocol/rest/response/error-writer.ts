import type { JsonObject, JsonValue } from "@bufbuild/protobuf";
import { hasCustomJsonRepresentation } from "@bufbuild/protobuf/wkt";
import type { Call } from "../../../../core/call/call.js";
import { Metadata } from "../../../../core/call/metadata.js";
import { Code, httpStatusOf } from "../../../../core/errors/code.js";
import { type ErrorDetail, type Status, statusOf } from "../../../../core/errors/status-error.js";
import { StatusSchema } from "../../../../gen/google/rpc/status_pb.js";
import { packDetails } from "../../../rpc/details.js";
import type { EndpointHost } from "../../../rpc/endpoint.js";
import type { OutgoingHeaders } from "../../../server/exchange.js";
import { addMetadata } from "../../common/headers.js";
import { jsonType, type Media, notAsync, sendable } from "../media.js";
import type { GatewayOptions, RestError } from "../options.js";
import { checkedStatus } from "./http-status.js";
import type { Body } from "./response-writer.js";

export interface ErrorAnswer extends Body {
  readonly status: number;
  /** They replace the call's own. */
  readonly headers: OutgoingHeaders;
}

/** Turns failures into answers, with the user's handlers and marshalers. */
export class ErrorWriter {
  readonly #host: EndpointHost;
  readonly #options: GatewayOptions;

  constructor(host: EndpointHost, options: GatewayOptions) {
    this.#host = host;
    this.#options = options;
  }

  /** A whole response. */
  whole(failure: Status, media: Media, call: Call | undefined, status = statusFor(failure, call)): ErrorAnswer {
    try {
      const error = this.#describe(failure, status);
      const answer = notAsync("rest.errorHandler", this.#options.errorHandler?.(error, call)) ?? {};
      const head = { status: checkedStatus(answer.status ?? status), headers: checkedHeaders(answer.headers ?? {}) };
      if (media.binary && answer.body === undefined)
        return { ...head, type: media.contentType, data: this.#binary(failure) };
      const data = encode(answer.body === undefined ? this.#json(error) : answer.body, media.marshaler, call);
      return { ...head, type: media.binary ? jsonType : media.contentType, data };
    } catch (err) {
      return { status: 500, headers: {}, type: jsonType, data: JSON.stringify(this.#ownFault(err, call)) };
    }
  }

  /** The `{"error": …}` that ends a stream, without its framing. */
  item(failure: Status, { marshaler, streamContentType: type }: Media, call: Call): ErrorAnswer {
    try {
      const error = this.#describe(failure, statusFor(failure, call));
      const value = notAsync("rest.streamErrorHandler", this.#options.streamErrorHandler?.(error, call));
      const data = encode({ error: value === undefined ? this.#json(error) : value }, marshaler, call);
      return { status: error.status, headers: {}, type, data };
    } catch (err) {
      return { status: 500, headers: {}, type, data: encode({ error: this.#ownFault(err, call) }, marshaler, call) };
    }
  }

  /** A handler that was meant to hide an error has failed, so nothing of that error is sent. */
  #ownFault(err: unknown, call: Call | undefined): JsonObject {
    (call ?? this.#host).log.error({ err }, "could not write a REST error");
    const message = call ? statusOf(undefined, call.traceId).message : "internal error";
    return this.#json({ code: Code.Internal, message, details: [], status: 500 });
  }

  #binary(failure: Status): Buffer {
    const { codecs } = this.#host;
    const { code, message } = failure;
    return codecs.binary(StatusSchema).encode({ code, message, details: packDetails(failure, codecs) });
  }

  #describe({ code, message, details }: Status, status: number): RestError {
    return { code, message, details: details.map((detail) => this.#detail(detail)), status };
  }

  /** As an `Any`, but from the detail's own descriptor, which the app's registry may not have. */
  #detail({ desc, value }: ErrorDetail): JsonObject {
    const json = JSON.parse(this.#host.codecs.json(desc, this.#options.json).encode(value));
    const fields = hasCustomJsonRepresentation(desc) ? { value: json } : json;
    return { "@type": `type.googleapis.com/${desc.typeName}`, ...fields };
  }

  #json({ code, message, details }: RestError): JsonObject {
    if (!this.#options.json?.omitDefaults) return { code, message, details };
    return { code, ...(message && { message }), ...(details.length > 0 && { details }) };
  }
}

/** A status that was set for a success, or before an unexpected error, is not used for this failure. */
function statusFor({ code }: Status, call: Call | undefined): number {
  const chosen = call?.http?.status ?? 0;
  const applies = Number.isInteger(chosen) && chosen >= 400 && chosen <= 599 && code !== Code.Internal;
  return applies ? chosen : httpStatusOf(code);
}

function encode(value: JsonValue, marshaler: Media["marshaler"], call: Call | undefined): string | Uint8Array {
  return marshaler.encode ? sendable(marshaler.encode(value, { call, desc: undefined })) : JSON.stringify(value);
}

/** Those that belong to the connection are left out. */
function checkedHeaders(given: Record<string, string>): OutgoingHeaders {
  const checked = new Metadata();
  for (const [name, value] of Object.entries(given)) checked.set(name, value);
  const type = checked.get("content-type");
  return addMetadata(type === undefined ? {} : { "content-type": type }, checked);
}
