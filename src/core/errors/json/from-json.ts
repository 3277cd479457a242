import { type DescMessage, fromJson, type JsonValue } from "@bufbuild/protobuf";
import { file_google_rpc_error_details } from "../../../gen/google/rpc/error_details_pb.js";
import { checkKeys } from "../../settings/check-keys.js";
import { AppError } from "../app-error.js";
import { ClientError } from "../client-error.js";
import { Code } from "../code.js";
import { attempt, setHidden } from "../inspect.js";
import { type Frame, maxFrames, setFrames } from "../stack/frames.js";
import { StatusError } from "../status-error.js";
import { type ErrorDetail, severities } from "../traits.js";
import { maxNodes } from "../tree.js";

/** How an error is rebuilt from its JSON. */
export interface FromJsonOptions {
  /** The types of details other than `google.rpc`'s own. A detail of an unknown type goes to `fields.unknownDetails`. */
  detailTypes?: readonly DescMessage[];
}

type Data = Record<string, unknown>;

const isData = (value: unknown): value is Data => typeof value === "object" && value !== null && !Array.isArray(value);
const isText = (value: unknown): value is string => typeof value === "string";
const isCodeName = (value: unknown): boolean => isText(value) && typeof Code[value as "OK"] === "number";

/** Rebuilds an error from what `errorToJson` gave, or from that as text. Anything else throws a `TypeError`. */
export function errorFromJson(json: unknown, options: FromJsonOptions = {}): AppError {
  checkKeys(options, ["detailTypes"], { throws: "never" });
  const { detailTypes = [] } = options;
  const types = [...detailTypes, ...file_google_rpc_error_details.messages];
  let count = 0;

  const restore = (node: unknown, path: string): AppError => {
    check(++count <= maxNodes, `it holds more than ${maxNodes} errors`);
    check(isData(node), `${path} must be an object`);
    const { version, type, message, code, severity, fields = {}, details = [], frames = [], errors = [] } = node;
    check(version === 1, `${path}.version must be 1`);
    check(isText(type) && isText(message), `${path}.type and ${path}.message must be text`);
    check(code === undefined || isCodeName(code), `${path}.code must be the name of a code`);
    const level = severities.find((name) => name === severity);
    check(severity === level, `${path}.severity must be one of ${severities.join(", ")}`);
    check(isData(fields), `${path}.fields must be an object`);
    check(Array.isArray(details) && details.every(isData), `${path}.details must be a list of objects`);
    check(Array.isArray(errors), `${path}.errors must be a list`);
    check(Array.isArray(frames) && frames.length <= maxFrames, `${path}.frames must list ${maxFrames} at most`);

    const read = details.map((detail) => readDetail(detail, types));
    const unknownDetails = details.filter((_, index) => !read[index]);
    const options = {
      ...(node.cause === undefined ? {} : { cause: restore(node.cause, `${path}.cause`) }),
      details: read.filter((detail) => detail !== undefined),
      severity: level,
      fields: unknownDetails.length > 0 ? { ...fields, unknownDetails } : fields,
      stack: "none" as const,
    };
    const status = Code[(code ?? "Internal") as keyof typeof Code];
    const shown = isData(node.public) && isText(node.public.message) ? node.public.message : undefined;
    // A wrapper has its cause's type name, but not its class.
    const wraps = options.cause?.name === type && message.includes(options.cause.message);
    const error =
      shown === message
        ? new StatusError(status, message, options)
        : type === "ClientError" && !wraps
          ? new ClientError(status, message, { ...options, method: isText(fields.called) ? fields.called : undefined })
          : new AppError(message, { ...options, code: status });
    error.setPublicStatus(isData(node.public) ? { code: status, message: shown, details: error.details } : undefined);
    error.name = type;
    const members = errors.map((member, index) => restore(member, `${path}.errors[${index}]`));
    if (members.length > 0) setHidden(error, "errors", members);
    const stack = frames.map((frame, index) => readFrame(frame, `${path}.frames[${index}]`));
    setFrames(error, stack);
    return error;
  };

  return restore(isText(json) ? parse(json) : json, "error");
}

function check(holds: boolean, problem: string): asserts holds {
  if (!holds) throw new TypeError(`not the JSON of an error: ${problem}`);
}

function parse(text: string): unknown {
  try {
    return JSON.parse(text.trim());
  } catch (cause) {
    throw new TypeError(`not the JSON of an error: ${(cause as Error).message}`, { cause });
  }
}

function readDetail({ type, value }: Data, types: readonly DescMessage[]): ErrorDetail | undefined {
  const desc = types.find(({ typeName }) => typeName === type);
  return desc && attempt(() => ({ desc, value: fromJson(desc, value as JsonValue, { ignoreUnknownFields: true }) }));
}

function readFrame(frame: unknown, path: string): Frame {
  check(isData(frame) && isText(frame.file) && Number.isInteger(frame.line), `${path} must have a file and a line`);
  return {
    file: frame.file,
    line: frame.line as number,
    column: Number.isInteger(frame.column) ? (frame.column as number) : undefined,
    function: isText(frame.function) ? frame.function : undefined,
    package: isText(frame.package) ? frame.package : undefined,
    inApp: frame.inApp === true,
  };
}
