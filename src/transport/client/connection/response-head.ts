import { Code } from "../../../core/errors/code.js";
import type { Field } from "../../http2/fields.js";
import { ErrorCode } from "../../http2/protocol.js";

/** The headers or trailers of a gRPC response. */
export interface ResponseHead {
  httpStatus: string | undefined;
  contentType: string | undefined;
  encoding: string | undefined;
  grpcStatus: string | undefined;
  grpcMessage: string | undefined;
  /** Names and values in turn. */
  readonly metadata: string[];
}

/** A malformed field is left out, since it is no reason to lose the status. */
export function readResponseHead(fields: readonly Field[]): ResponseHead {
  const head: ResponseHead = {
    httpStatus: undefined,
    contentType: undefined,
    encoding: undefined,
    grpcStatus: undefined,
    grpcMessage: undefined,
    metadata: [],
  };
  for (const { name, value, kind } of fields) {
    if (kind !== "regular") {
      if (kind === "pseudo" && name === ":status") head.httpStatus = value;
    } else if (name === "grpc-status") head.grpcStatus = value;
    else if (name === "grpc-message") head.grpcMessage = value;
    else if (name === "grpc-encoding") head.encoding = value;
    else if (name !== "grpc-accept-encoding") {
      if (name === "content-type") head.contentType = value;
      head.metadata.push(name, value);
    }
  }
  return head;
}

export interface Status {
  readonly code: Code;
  readonly message: string;
}

/** From gRPC's "HTTP to gRPC Status Code Mapping". Any other status is `Unknown`. */
const httpCodes: Readonly<Record<string, Code>> = {
  400: Code.Internal,
  401: Code.Unauthenticated,
  403: Code.PermissionDenied,
  404: Code.Unimplemented,
  429: Code.Unavailable,
  502: Code.Unavailable,
  503: Code.Unavailable,
  504: Code.Unavailable,
};

const grpcContentType = /^application\/grpc(?:\+proto)?\s*(?:;|$)/i;

/** The failure of a response whose headers are not gRPC's, such as a proxy's error page. */
export function failureOfHeaders({ httpStatus, contentType }: ResponseHead): Status | undefined {
  const isGrpc = contentType === "application/grpc" || contentType === undefined || grpcContentType.test(contentType);
  if (httpStatus === "200" && isGrpc) return undefined;
  if (httpStatus === undefined) return { code: Code.Internal, message: "the response has no HTTP status" };
  const type = isGrpc ? "" : ` with the content type ${JSON.stringify(contentType.slice(0, 100))}`;
  return {
    code: httpCodes[httpStatus] ?? Code.Unknown,
    message: `the server answered HTTP ${httpStatus}${type}, which is not gRPC`,
  };
}

const ok: Status = { code: Code.OK, message: "" };
export const missingStatus: Status = { code: Code.Unknown, message: "the response ended with no grpc-status" };

export function statusOfTrailers({ grpcStatus, grpcMessage = "" }: ResponseHead): Status {
  if (grpcStatus === "0") return ok;
  if (grpcStatus === undefined) return missingStatus;
  const message = percentDecoded(grpcMessage);
  if (/^\d{1,2}$/.test(grpcStatus) && Number(grpcStatus) in Code) return { code: Number(grpcStatus), message };
  return { code: Code.Unknown, message: message || `unknown grpc-status ${JSON.stringify(grpcStatus.slice(0, 40))}` };
}

/** gRPC forbids losing a message that is wrongly encoded, so that one is kept as it came. */
function percentDecoded(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

/** From gRPC's HTTP/2 protocol. Any other reset is `Internal`. */
const resetCodes: Readonly<Record<number, Code>> = {
  [ErrorCode.RefusedStream]: Code.Unavailable,
  [ErrorCode.Cancel]: Code.Canceled,
  [ErrorCode.EnhanceYourCalm]: Code.ResourceExhausted,
  [ErrorCode.InadequateSecurity]: Code.PermissionDenied,
};

export function statusOfReset(errorCode: number, deadlineMs: number): Status {
  // A server that reaches the deadline first cancels the stream.
  if (errorCode === ErrorCode.Cancel && Date.now() >= deadlineMs) {
    return { code: Code.DeadlineExceeded, message: "deadline exceeded" };
  }
  return { code: resetCodes[errorCode] ?? Code.Internal, message: `the server reset the stream: ${nameOf(errorCode)}` };
}

/** Such as `REFUSED_STREAM (7)`. */
export function nameOf(errorCode: number): string {
  const name = Object.entries(ErrorCode).find(([, code]) => code === errorCode)?.[0] ?? "Error";
  return `${name.replace(/\B(?=[A-Z])/g, "_").toUpperCase()} (${errorCode})`;
}
