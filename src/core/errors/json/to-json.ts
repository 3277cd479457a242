import { create, type JsonValue, toJson } from "@bufbuild/protobuf";
import { Code } from "../code.js";
import { attempt, messageOf, typeNameOf } from "../inspect.js";
import { type Frame, framesOf } from "../stack/frames.js";
import { type ErrorDetail, failureCode, hasTraits, publicStatusOf, type Severity } from "../traits.js";
import { treeOf } from "../tree.js";
import { clip, fieldsOf, type PlainObject } from "./plain.js";

/** An error as plain data. */
export interface ErrorJson {
  /** The version of this format. */
  version: 1;
  /** The name of the error's type, such as `TypeError`. */
  type: string;
  /** The message for logs and reports, which may be private. */
  message: string;
  /** The name of a `Code`, on Cortado's errors. */
  code?: string;
  /** How bad it is, on Cortado's errors. */
  severity?: Severity;
  /** Its typed details. */
  details?: {
    /** The message type's full name, such as `google.rpc.BadRequest`. */
    type: string;
    /** The message as proto JSON. */
    value: JsonValue;
  }[];
  /** Present if the code and details may be shown to a caller. */
  public?: {
    /** The message that the caller gets. */
    message?: string;
  };
  /** Its values for logs and reports. */
  fields?: PlainObject;
  /** Its stack, innermost frame first. */
  frames: Frame[];
  /** The error that it wraps. */
  cause?: ErrorJson;
  /** The members of an `AggregateError`. */
  errors?: ErrorJson[];
}

/** Any thrown value as plain data, with its causes and frames. It is for your own systems, never for a client. */
export function errorToJson(thrown: unknown): ErrorJson {
  return treeOf(thrown, describe);
}

function describe(thrown: unknown): ErrorJson {
  const [type, message] = [clip(typeNameOf(thrown)), clip(messageOf(thrown))];
  const json: ErrorJson = { version: 1, type, message, frames: framesOf(thrown) };
  const fields = fieldsOf(thrown);
  if (Object.keys(fields).length > 0) json.fields = fields;
  if (!hasTraits(thrown)) return json;
  json.code = Code[failureCode(thrown.code)];
  json.severity = thrown.severity;
  if (thrown.details.length > 0) json.details = thrown.details.map(describeDetail);
  const status = publicStatusOf(thrown);
  if (status) json.public = status.message === undefined ? {} : { message: clip(status.message) };
  return json;
}

function describeDetail(detail: ErrorDetail): { type: string; value: JsonValue } {
  const value = attempt(() => toJson(detail.desc, create(detail.desc, detail.value)));
  return { type: attempt(() => detail.desc.typeName) ?? "", value: value ?? null };
}
