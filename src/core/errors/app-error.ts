import { checkKeys } from "../settings/check-keys.js";
import { Code } from "./code.js";
import { setHidden } from "./inspect.js";
import { type ErrorJson, errorToJson } from "./json/to-json.js";
import { captureSite, stackDepth, swapLimit } from "./stack/capture.js";
import { inheritTrace, setTrace, type Trace, traceOf } from "./stack/frames.js";
import {
  type ErrorDetail,
  type ErrorFields,
  isFaultCode,
  type PublicStatus,
  publicStatus,
  publicStatusOf,
  type Severity,
} from "./traits.js";

/** What an error carries beside its message. */
export interface AppErrorOptions {
  /** The inner error. */
  cause?: unknown;
  /** What the caller gets in place of `Internal`. The message still stays private. */
  code?: Code | undefined;
  /** Typed messages for the caller. */
  details?: readonly ErrorDetail[] | undefined;
  /** By default `error` for a server's fault and `info` for a caller's mistake. */
  severity?: Severity | undefined;
  /** For logs and reports. They never reach a caller. */
  fields?: ErrorFields | undefined;
  /** Leaves this many frames off the top of the stack, so that a helper which makes errors stays out of it. */
  skipFrames?: number | undefined;
  /** Makes the error stand in for its cause: it takes the cause's stack and public status. */
  transparent?: boolean | undefined;
  /** @internal `none` records no stack, and `cause` takes the cause's. */
  stack?: "none" | "cause";
}

const noDetails: readonly ErrorDetail[] = Object.freeze([]);
const noFields: ErrorFields = Object.freeze({});

/** The options that every kind of error takes. */
export const errorOptionNames = ["details", "severity", "fields", "skipFrames", "transparent", "stack"] as const;

/** An error with a code, details, a severity and fields, whose message is for logs and reports alone. */
export class AppError extends Error {
  /** The status code that a caller gets. */
  readonly code: Code;
  /** Typed messages for the caller, such as a `BadRequest`. */
  readonly details: readonly ErrorDetail[];
  /** How bad it is, for logs and reports. */
  readonly severity: Severity;
  /** Values for logs and reports. They never reach a caller. */
  readonly fields: ErrorFields;
  #publicStatus: PublicStatus | undefined;

  constructor(message = "", options: AppErrorOptions = {}) {
    const { code, details, skipFrames = 0, transparent, stack = transparent ? "cause" : undefined } = options;
    if (!Number.isInteger(skipFrames) || skipFrames < 0) {
      throw new RangeError(`skipFrames must be a whole number, 0 or more, not ${skipFrames}`);
    }
    const text = String(message);
    const plain = skipFrames === 0 && stack === undefined;
    const limit = swapLimit(plain ? stackDepth(0) : 0);
    super(text, options);
    swapLimit(limit);
    if (new.target === AppError) checkKeys(options, [...errorOptionNames, "cause", "code"], { throws: "never" });
    this.code = code ?? Code.Internal;
    this.details = details ?? noDetails;
    this.severity = options.severity ?? (isFaultCode(this.code) ? "error" : "info");
    this.fields = options.fields ?? noFields;
    if (transparent) this.#publicStatus = publicStatusOf(options.cause);
    else if (code !== undefined || details)
      this.#publicStatus = { code: this.code, message: undefined, details: this.details };
    if (plain || stack === "none") return;
    const site = captureSite(new.target, skipFrames);
    const own = (): Trace => traceOf(site, skipFrames);
    if (stack === "cause") inheritTrace(this, options.cause, own);
    else setTrace(this, own);
  }

  /** A subclass is named after itself, unless it sets a name. */
  static {
    Object.defineProperty(AppError.prototype, "name", {
      configurable: true,
      get(this: Error) {
        return this.constructor.name;
      },
      set(this: Error, name: string) {
        setHidden(this, "name", name);
      },
    });
  }

  /** @internal */
  get [publicStatus](): PublicStatus | undefined {
    return this.#publicStatus;
  }

  /** @internal Replaces the status that a caller gets. */
  setPublicStatus(status: PublicStatus | undefined): this {
    this.#publicStatus = status;
    return this;
  }

  /** The error and its causes as plain data, which `JSON.stringify` writes. */
  toJSON(): ErrorJson {
    return errorToJson(this);
  }
}
