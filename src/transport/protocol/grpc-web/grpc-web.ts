import type { Codecs } from "../../../core/codec/codec.js";
import type { Endpoint } from "../../rpc/endpoint.js";
import { type ExchangeHandler, headerOf } from "../../server/exchange.js";
import { applyCallHeaders } from "../common/call-headers.js";
import { FrameSplitter } from "../common/frames.js";
import { requestMetadata } from "../common/headers.js";
import { messageFormat } from "../common/message-format.js";
import { openCall } from "../common/open-call.js";
import { refuse } from "../common/refuse.js";
import { answerUnknownMethod, grpcHeaders } from "../grpc/grpc.js";
import { Base64Splitter } from "./base64-splitter.js";
import { GrpcWebTextWire, GrpcWebWire } from "./grpc-web-wire.js";

const contentTypes = /^application\/grpc-web(-text)?(?:\+([^;\s]*))?\s*(?:;|$)/i;

/** Serves requests whose content type is gRPC-Web's, binary or text. `endpoints` are by path. */
export function grpcWebHandler(endpoints: ReadonlyMap<string, Endpoint>, codecs: Codecs): ExchangeHandler {
  return (exchange) => {
    const match = contentTypes.exec(headerOf(exchange, "content-type") ?? "");
    if (!match) return false;
    const textIn = match[1] !== undefined;
    const textOut = textIn || headerOf(exchange, "accept")?.includes("application/grpc-web-text");
    const name = match[2]?.toLowerCase() ?? "proto";
    const contentType = `application/grpc-web${textOut ? "-text" : ""}${match[2] ? `+${name}` : ""}`;
    const endpoint = endpoints.get(exchange.path);
    if (exchange.method !== "POST") refuse(exchange, 405, "gRPC-Web needs POST", { allow: "POST" });
    else if (name !== "proto" && name !== "json") refuse(exchange, 415, "gRPC-Web messages must be proto or json");
    else if (!endpoint) answerUnknownMethod(exchange, contentType, codecs);
    else {
      const call = openCall(exchange, endpoint, "grpc-web", requestMetadata(exchange));
      const compression = applyCallHeaders(call, exchange, grpcHeaders);
      const splitter = textIn ? new Base64Splitter(new FrameSplitter(endpoint.host.maxReceiveBytes)) : undefined;
      const format = messageFormat(endpoint, name);
      const options = { call, exchange, endpoint, format, compression, contentType, splitter };
      endpoint.serve(call, textOut ? new GrpcWebTextWire(options) : new GrpcWebWire(options));
    }
    return true;
  };
}
