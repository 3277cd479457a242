import type { Metadata } from "../../../core/call/metadata.js";
import type { Codecs } from "../../../core/codec/codec.js";
import { Code } from "../../../core/errors/code.js";
import type { ErrorDetail, Status } from "../../../core/errors/status-error.js";
import { listsOf } from "../common/headers.js";

/** How a stream ends. */
export function outcomeJson(failure: Status | undefined, trailers: Metadata | undefined, codecs: Codecs): string {
  const metadata = trailers?.size ? listsOf(trailers) : undefined;
  return JSON.stringify({ error: failure && connectError(failure, codecs), metadata });
}

/** A failure as Connect's JSON has it. It throws if a detail does not fit its own type. */
export function connectError({ code, message, details }: Status, codecs: Codecs): object {
  return {
    code: Code[code].replace(/\B[A-Z]/g, "_$&").toLowerCase(),
    message: message || undefined,
    details: details.length > 0 ? details.map((detail) => detailJson(detail, codecs)) : undefined,
  };
}

function detailJson({ desc, value }: ErrorDetail, codecs: Codecs): object {
  const packed = {
    type: desc.typeName,
    value: codecs.binary(desc).encode(value).toString("base64").replace(/=+$/, ""),
  };
  try {
    return { ...packed, debug: JSON.parse(codecs.json(desc, { omitDefaults: true }).encode(value)) };
  } catch {
    // `debug` is only for people to read, and an Any of a type that the app does not know has no JSON.
    return packed;
  }
}
