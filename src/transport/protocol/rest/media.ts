import { isMetadataValue } from "../../../core/call/metadata.js";
import type { Marshaler } from "./marshaler.js";
import { sseMarshaler } from "./response/sse.js";

/** How bodies of one media type are read and written. */
export interface Media {
  readonly marshaler: Marshaler;
  readonly contentType: string;
  readonly streamContentType: string;
  /** Protobuf's binary format. It holds whole messages only, so anything else goes as JSON. */
  readonly binary: boolean;
}

export const jsonType = "application/json";
const binaryTypes = ["application/proto", "application/protobuf", "application/x-protobuf"];
const maxAcceptedTypes = 32;

/** `Application/JSON; charset=utf-8` is `application/json`. */
export function mediaTypeOf(header: string): string {
  const semicolon = header.indexOf(";");
  return (semicolon === -1 ? header : header.slice(0, semicolon)).trim().toLowerCase();
}

/** Chooses the marshalers of a request. */
export class MediaTypes {
  readonly #byType = new Map<string, Media>();
  readonly #fallback: Media;

  constructor(marshalers: Readonly<Record<string, Marshaler>>, sse: boolean) {
    this.#add(jsonType, {});
    this.#add("application/x-ndjson", { contentType: jsonType, streamContentType: "application/x-ndjson" });
    if (sse) this.#add("text/event-stream", sseMarshaler);
    for (const type of binaryTypes) this.#add(type, { contentType: type, streamContentType: jsonType }, true);
    for (const [type, marshaler] of Object.entries(marshalers)) {
      checkMarshaler(type, marshaler);
      this.#add(type.toLowerCase(), marshaler);
    }
    // A marshaler for every other type also replaces our JSON, as it does in grpc-gateway.
    const any = this.#byType.get("*");
    if (any && !Object.keys(marshalers).some((type) => type.toLowerCase() === jsonType))
      this.#byType.set(jsonType, any);
    this.#fallback = any ?? (this.#byType.get(jsonType) as Media);
  }

  forRequest(contentType: string | undefined): Media {
    if (contentType === undefined) return this.#fallback;
    return this.#byType.get(contentType) ?? this.#byType.get(mediaTypeOf(contentType)) ?? this.#fallback;
  }

  /** The known type that `Accept` prefers. Without one, a response is in the type of its request. */
  forResponse(accept: string | undefined, request: Media): Media {
    if (accept === undefined || accept === "*/*") return request;
    const exact = this.#byType.get(accept);
    if (exact) return exact;
    const ranges = accept.split(",", maxAcceptedTypes).map((item) => ({
      type: mediaTypeOf(item),
      quality: Math.min(Number(/;\s*q\s*=\s*([\d.]+)/i.exec(item)?.[1] ?? 1), 1) || 0,
    }));
    let best = { media: request, quality: 0 };
    const consider = (media: Media | undefined, quality = 0): void => {
      if (media && quality > best.quality) best = { media, quality };
    };
    // Among equals, a type that is named wins, then that of the request, then the order of ours.
    for (const { type, quality } of ranges) consider(type === "*" ? undefined : this.#byType.get(type), quality);
    if (!ranges.some(({ type }) => type.endsWith("/*"))) return best.media;
    const qualityOf = (type: string): number | undefined => ranges.find((range) => range.type === type)?.quality;
    for (const media of [request, ...this.#byType.values()]) {
      const type = mediaTypeOf(media.contentType);
      // A type that is only for streams, such as SSE, has to be asked for by name.
      if (media !== request && this.#byType.get(type) !== media) continue;
      consider(media, qualityOf(type) ?? qualityOf(type.replace(/\/.*/, "/*")) ?? qualityOf("*/*"));
    }
    return best.media;
  }

  #add(type: string, marshaler: Marshaler, binary = false): void {
    const named = type === "*" ? jsonType : type;
    const contentType = marshaler.contentType ?? (marshaler.encode ? named : jsonType);
    const streamContentType =
      marshaler.streamContentType ?? marshaler.contentType ?? (marshaler.frame ? named : contentType);
    this.#byType.set(type, { marshaler, contentType, streamContentType, binary });
  }
}

function checkMarshaler(type: string, marshaler: Marshaler): void {
  const label = `rest.marshalers[${JSON.stringify(type)}]`;
  if (!/^(\*|[\w.+-]+\/[\w.+-]+)$/.test(type)) throw new TypeError(`${label}: the key must be "*" or a type/subtype`);
  if (typeof marshaler !== "object" || marshaler === null) throw new TypeError(`${label} must be an object`);
  for (const name of ["decode", "encode", "frame"] as const) {
    const method = marshaler[name];
    if (method !== undefined && typeof method !== "function")
      throw new TypeError(`${label}.${name} must be a function`);
  }
  for (const name of ["heartbeat", "closing"] as const) {
    const value = marshaler[name] ?? "";
    if (typeof value !== "string" && !(value instanceof Uint8Array)) {
      throw new TypeError(`${label}.${name} must be a string or a Uint8Array`);
    }
  }
  for (const name of ["contentType", "streamContentType"] as const) {
    if (!isMetadataValue(marshaler[name] ?? "")) throw new TypeError(`${label}.${name} must be printable ASCII`);
  }
}

/** What a marshaler of the user's gave, if it can be sent. */
export function sendable(output: unknown): string | Uint8Array {
  if (typeof output === "string" || output instanceof Uint8Array) return output;
  throw new TypeError(
    `a marshaler must return a string or a Uint8Array, not ${typeof notAsync("a marshaler", output)}`,
  );
}

/** Refuses the promise of an `async` hook, without leaving its rejection unhandled. */
export function notAsync<T>(hook: string, result: T): T {
  if (!(result instanceof Promise)) return result;
  result.catch(() => {});
  throw new TypeError(`${hook} must not be async`);
}
