/**
 * Errors with codes, fields and stacks: wrap them, search their causes and write them as JSON.
 * @module cortado/errors
 */

export { AppError, type AppErrorOptions } from "./app-error.js";
export { as, causesOf, is, rootCause } from "./chain.js";
export { ClientError, type ClientErrorOptions, type ResponseMetadata } from "./client-error.js";
export { Code, httpStatusOf } from "./code.js";
export { parseCrash } from "./crash/crash.js";
export { attempt, messageOf, typeNameOf } from "./inspect.js";
export { errorFromJson, type FromJsonOptions } from "./json/from-json.js";
export { type ErrorJson, errorToJson } from "./json/to-json.js";
export { configureStacks, type StackOptions } from "./stack/capture.js";
export { type Frame, formatStack, framesOf } from "./stack/frames.js";
export { type SourceExcerpt, sourceAround, sourceLineOf } from "./stack/source.js";
export type { Position } from "./stack/source-maps.js";
export {
  codeOf,
  isUnexpected,
  ownCodeOf,
  type Status,
  StatusError,
  type StatusErrorOptions,
  statusOf,
} from "./status-error.js";
export type { ErrorDetail, ErrorFields, Severity } from "./traits.js";
export { isFaultCode } from "./traits.js";
export { WebError } from "./web-error.js";
export { adopt, errorf, type WrapOptions, wrap } from "./wrap.js";
