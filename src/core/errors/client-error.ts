import { checkKeys } from "../settings/check-keys.js";
import { AppError, type AppErrorOptions, errorOptionNames } from "./app-error.js";
import type { Code } from "./code.js";

/** The headers or trailers of a response. */
export interface ResponseMetadata extends Iterable<[name: string, value: string]> {
  /** The first value of a name. */
  get(name: string): string | undefined;
  /** Every value of a name, in order. */
  getAll(name: string): string[];
  /** The first value of a `-bin` name, as bytes. */
  getBinary(name: string): Uint8Array | undefined;
  /** Whether a name has any value. */
  has(name: string): boolean;
}

/** What a `ClientError` carries beside its code and message. */
export interface ClientErrorOptions extends Omit<AppErrorOptions, "code"> {
  /** What was called, such as `/shop.v1.Shop/GetOrder`. */
  method?: string | undefined;
  /** The headers of the failed response. */
  headers?: ResponseMetadata | undefined;
  /** The trailers of the failed response. */
  trailers?: ResponseMetadata | undefined;
}

const empty: ResponseMetadata = {
  get: () => undefined,
  getAll: () => [],
  getBinary: () => undefined,
  has: () => false,
  *[Symbol.iterator]() {},
};

/** A failed outgoing call. Its status does not propagate: a handler that rethrows it fails with `Internal`. */
export class ClientError extends AppError {
  /** What was called, such as `/shop.v1.Shop/GetOrder`. */
  readonly method: string | undefined;
  // Private, so that printing the error shows no cookie or token.
  readonly #headers: ResponseMetadata;
  readonly #trailers: ResponseMetadata;

  constructor(code: Code, message = "", options: ClientErrorOptions = {}) {
    const { method, severity = "error" } = options;
    const fields = method === undefined ? options.fields : { called: method, ...options.fields };
    super(message, { ...options, code, severity, fields });
    if (new.target === ClientError) {
      checkKeys(options, [...errorOptionNames, "cause", "method", "headers", "trailers"], { throws: "never" });
    }
    this.setPublicStatus(undefined);
    this.method = method;
    this.#headers = options.headers ?? empty;
    this.#trailers = options.trailers ?? empty;
  }

  /** The headers of the failed response. */
  get headers(): ResponseMetadata {
    return this.#headers;
  }

  /** The trailers of the failed response. */
  get trailers(): ResponseMetadata {
    return this.#trailers;
  }
}
