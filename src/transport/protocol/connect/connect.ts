import { MethodOptions_IdempotencyLevel } from "@bufbuild/protobuf/wkt";
import type { Call } from "../../../core/call/call.js";
import type { Endpoint } from "../../rpc/endpoint.js";
import { type Exchange, type ExchangeHandler, headerOf } from "../../server/exchange.js";
import { applyCallHeaders } from "../common/call-headers.js";
import { requestMetadata } from "../common/headers.js";
import { type FormatName, messageFormat } from "../common/message-format.js";
import { openCall } from "../common/open-call.js";
import { refuse } from "../common/refuse.js";
import { checkVersion, streamHeaders, unaryHeaders } from "./headers.js";
import { messageOf, parseQuery } from "./query.js";
import { ConnectStreamWire } from "./stream-wire.js";
import { ConnectUnaryWire } from "./unary-wire.js";

const contentTypes = /^application\/(connect\+)?(proto|json)\s*(?:;|$)/i;

/**
 * Serves the requests to a method's own path that are neither gRPC nor gRPC-Web. Connect's content types are generic,
 * so it claims no other path. `endpoints` are by path.
 */
export function connectHandler(endpoints: ReadonlyMap<string, Endpoint>): ExchangeHandler {
  return (exchange) => {
    const endpoint = endpoints.get(exchange.path);
    if (!endpoint) return false;
    if (exchange.method === "POST") servePost(exchange, endpoint);
    else if (!allowsGet(endpoint)) refuse(exchange, 405, "this method needs POST", { allow: "POST" });
    else if (exchange.method === "GET") serveGet(exchange, endpoint);
    else refuse(exchange, 405, "this method needs GET or POST", { allow: "GET, POST" });
    return true;
  };
}

/** Answers a Connect client's request for an unknown path with a Connect error. */
export const connectNotFound: ExchangeHandler = (exchange) => {
  if (exchange.headers["connect-protocol-version"] === undefined) return false;
  const error = { code: "unimplemented", message: `unknown method ${exchange.path}` };
  exchange.respond(404, { "content-type": "application/json" }, JSON.stringify(error));
  return true;
};

/** Any page can make a browser send a GET, cookies and all. */
function allowsGet({ method, operation }: Endpoint): boolean {
  return !operation.streaming && method.idempotency === MethodOptions_IdempotencyLevel.NO_SIDE_EFFECTS;
}

function servePost(exchange: Exchange, endpoint: Endpoint): void {
  const { streaming } = endpoint.operation;
  const match = contentTypes.exec(headerOf(exchange, "content-type") ?? "");
  if (!match || (match[1] !== undefined) !== streaming) {
    const prefix = streaming ? "application/connect+" : "application/";
    const types = `${prefix}json, ${prefix}proto, application/grpc, application/grpc-web, application/grpc-web-text`;
    refuse(exchange, 415, `this method's content-type must be one of ${types}`, { "accept-post": types });
    return;
  }
  const formatName = match[2]?.toLowerCase() as FormatName;
  const call = open(exchange, endpoint);
  const compression = applyCallHeaders(call, exchange, streaming ? streamHeaders : unaryHeaders);
  if (streaming) {
    const format = messageFormat(endpoint, formatName);
    const contentType = `application/connect+${formatName}`;
    endpoint.serve(call, new ConnectStreamWire({ call, exchange, endpoint, format, compression, contentType }));
  } else
    endpoint.serve(call, new ConnectUnaryWire({ call, exchange, endpoint, formatName, gzipped: compression.gzipIn }));
}

function serveGet(exchange: Exchange, endpoint: Endpoint): void {
  const query = parseQuery(exchange.url);
  const formatName = query.get("encoding");
  if (formatName !== "proto" && formatName !== "json") {
    refuse(exchange, 415, "the query parameter encoding must be proto or json");
    return;
  }
  const call = open(exchange, endpoint);
  applyCallHeaders(call, exchange, unaryHeaders);
  const message = orAbort(call, () => messageOf(query, endpoint.host.maxReceiveBytes));
  endpoint.serve(call, new ConnectUnaryWire({ call, exchange, endpoint, formatName, gzipped: false, ...message }));
}

function open(exchange: Exchange, endpoint: Endpoint): Call {
  const call = openCall(exchange, endpoint, "connect", requestMetadata(exchange));
  orAbort(call, () => checkVersion("connect-protocol-version", headerOf(exchange, "connect-protocol-version"), "1"));
  return call;
}

/** An aborted call still goes through the chain, so that it is counted and logged. */
function orAbort<T>(call: Call, read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    call.abort(error as Error);
    return undefined;
  }
}
