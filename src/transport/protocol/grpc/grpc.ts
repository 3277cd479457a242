import type { Codecs } from "../../../core/codec/codec.js";
import { Code } from "../../../core/errors/code.js";
import type { Endpoint } from "../../rpc/endpoint.js";
import { type Exchange, type ExchangeHandler, headerOf } from "../../server/exchange.js";
import { applyCallHeaders, type CallHeaders } from "../common/call-headers.js";
import { parseGrpcTimeout } from "../common/grpc-timeout.js";
import { requestMetadata } from "../common/headers.js";
import { type FormatName, messageFormat } from "../common/message-format.js";
import { openCall } from "../common/open-call.js";
import { refuse } from "../common/refuse.js";
import { GrpcWire } from "./grpc-wire.js";
import { addStatus } from "./status.js";

const contentTypes = /^application\/grpc(?:\+([^;\s]*))?\s*(?:;|$)/i;
const usual = contentTypes.exec("application/grpc");

export const grpcHeaders: CallHeaders = {
  encoding: "grpc-encoding",
  acceptEncoding: "grpc-accept-encoding",
  timeout: "grpc-timeout",
  parseTimeout: parseGrpcTimeout,
};

/** Serves requests whose content type is gRPC's. `endpoints` are by path. */
export function grpcHandler(endpoints: ReadonlyMap<string, Endpoint>, codecs: Codecs): ExchangeHandler {
  return (exchange) => {
    const contentType = headerOf(exchange, "content-type") ?? "";
    const match = contentType === "application/grpc" ? usual : contentTypes.exec(contentType);
    if (!match) return false;
    const format = match[1]?.toLowerCase() ?? "proto";
    const endpoint = endpoints.get(exchange.path);
    if (exchange.httpVersion !== 2) refuse(exchange, 505, "gRPC needs HTTP/2");
    else if (exchange.method !== "POST") refuse(exchange, 405, "gRPC needs POST", { allow: "POST" });
    else if (format !== "proto" && format !== "json") refuse(exchange, 415, "gRPC messages must be proto or json");
    else if (endpoint) serve(exchange, endpoint, format, match[1] ? `application/grpc+${format}` : "application/grpc");
    else answerUnknownMethod(exchange, "application/grpc", codecs);
    return true;
  };
}

export function answerUnknownMethod(exchange: Exchange, contentType: string, codecs: Codecs): void {
  const failure = { code: Code.Unimplemented, message: `unknown method ${exchange.path}`, details: [] };
  exchange.respond(200, addStatus({ "content-type": contentType }, failure, codecs));
}

function serve(exchange: Exchange, endpoint: Endpoint, formatName: FormatName, contentType: string): void {
  const call = openCall(exchange, endpoint, "grpc", requestMetadata(exchange));
  const compression = applyCallHeaders(call, exchange, grpcHeaders);
  const format = messageFormat(endpoint, formatName);
  endpoint.serve(call, new GrpcWire({ call, exchange, endpoint, format, compression, contentType }));
}
