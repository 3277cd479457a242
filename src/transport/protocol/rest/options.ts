import type { JsonObject, JsonValue } from "@bufbuild/protobuf";
import type { Call } from "../../../core/call/call.js";
import type { JsonOptions } from "../../../core/codec/codec.js";
import type { Code } from "../../../core/errors/code.js";
import { checkKeys } from "../../../core/settings/check-keys.js";
import type { Marshaler } from "./marshaler.js";

/** A failure as the caller would get it: the fields of the default body, and its HTTP status. */
export interface RestError {
  /** The gRPC status code. */
  readonly code: Code;
  /** The text that the caller sees. */
  readonly message: string;
  /** Proto JSON, each with its `@type`. */
  readonly details: JsonObject[];
  /** The HTTP status. */
  readonly status: number;
}

/** What to answer in place of the default. Whatever it leaves out stays as it was. */
export interface RestErrorAnswer {
  /** The HTTP status. */
  status?: number;
  /** Headers to set on the answer. */
  headers?: Record<string, string>;
  /** It is written by the request's marshaler. */
  body?: JsonValue;
}

/** Gives a header's new name, `true` to keep its own, `false` to drop it, or `undefined` for the default rule. */
export type HeaderMatcher = (lowerCaseName: string) => string | boolean | undefined;

/** The extension points of REST. */
export interface GatewayOptions {
  /** By media type. One of yours wins over ours, and `*` serves requests of any other type. */
  marshalers?: Record<string, Marshaler>;
  /** How the built-in JSON is written and read. */
  json?: JsonOptions;
  /** Chooses the request headers that become metadata. */
  headerMatcher?: HeaderMatcher;
  /** Names the headers under which `call.responseHeaders` go out. */
  responseHeaderMatcher?: HeaderMatcher;
  /** Changes the answer to a failure. There is no call for the 404 or 405 of a request that matches no rule. */
  errorHandler?(error: RestError, call: Call | undefined): RestErrorAnswer | undefined;
  /** Gives the value of a stream's last frame, `{"error": …}`. */
  streamErrorHandler?(error: RestError, call: Call): JsonValue | undefined;
}

const kinds: Readonly<Record<keyof GatewayOptions, string>> = {
  marshalers: "object",
  json: "object",
  headerMatcher: "function",
  responseHeaderMatcher: "function",
  errorHandler: "function",
  streamErrorHandler: "function",
};

export function checkOptions(options: GatewayOptions): void {
  checkKinds("rest", options, kinds);
  checkKinds("rest.json", options.json ?? {}, {
    protoNames: "boolean",
    omitDefaults: "boolean",
    strictFields: "boolean",
  });
}

function checkKinds(label: string, options: object, expected: Readonly<Record<string, string>>): void {
  checkKeys(options, Object.keys(expected));
  for (const [name, value] of Object.entries(options)) {
    const kind = expected[name];
    if (kind && value !== undefined && typeof value !== kind)
      throw new TypeError(`${label}.${name} must be of type ${kind}`);
  }
}
