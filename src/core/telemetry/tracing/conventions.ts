import { type Attributes, type Span, SpanKind, SpanStatusCode } from "@opentelemetry/api";
import type { Call } from "../../call/call.js";
import type { HttpCall } from "../../call/http-call.js";
import { Code, httpStatusOf } from "../../errors/code.js";
import { codeOf, ownCodeOf } from "../../errors/status-error.js";
import { methodAttributes, methodInSpanName, recordFailure } from "./spans.js";

// Span names and attributes, by OpenTelemetry's semantic conventions.

export const spanKinds = {
  rpc: SpanKind.SERVER,
  web: SpanKind.SERVER,
  client: SpanKind.CLIENT,
  worker: SpanKind.INTERNAL,
} as const;

/** Only these codes mark a server span as failed. */
const serverFaults = new Set([
  Code.Unknown,
  Code.DeadlineExceeded,
  Code.Unimplemented,
  Code.Internal,
  Code.Unavailable,
  Code.DataLoss,
]);

/** The request of a call that is named after its route. */
function routed(call: Call): HttpCall | undefined {
  return call.protocol === "rest" || call.kind === "web" ? call.http : undefined;
}

export function spanNameOf(call: Call): string {
  if (call.kind === "worker") return `worker:${call.name}:cycle`;
  const http = routed(call);
  if (!http) return call.name.slice(1);
  const method = methodInSpanName(http.method);
  return http.route ? `${method} ${http.route}` : method;
}

/** The attributes that samplers need. The rest is added only to a span that records. */
export function startAttributes(call: Call): Attributes {
  const attributes: Attributes = {};
  if (call.kind === "worker") attributes["cortado.worker.name"] = call.name;
  if (call.method) {
    attributes["rpc.system.name"] = call.protocol === "connect" ? "connectrpc" : "grpc";
    attributes["rpc.method"] = call.name.slice(1);
  }
  const http = routed(call);
  if (http) {
    Object.assign(attributes, methodAttributes(http.method));
    attributes["http.route"] = http.route;
    attributes["url.path"] = http.url.split("?", 1)[0];
    attributes["url.scheme"] = call.peer?.secure ? "https" : "http";
  }
  return attributes;
}

/** Records a call's outcome on its span. */
export function recordOutcome(span: Span, call: Call, failed: boolean, error: unknown): void {
  const code = !failed ? Code.OK : call.kind === "client" ? ownCodeOf(error) : codeOf(error);
  const codeName = nameOf(code, call);
  const http = routed(call);
  const status = http && httpStatus(call, http, code);
  span.setAttributes({
    ...addressAttributes(call),
    ...(http && { "http.route": http.route, "http.response.status_code": status }),
    ...(call.method && {
      "rpc.status_code": codeName,
      // The names from before the conventions were stable, which many back ends still read.
      "rpc.system": call.protocol === "connect" ? "connect_rpc" : "grpc",
      "rpc.service": call.method.parent.typeName,
      "rpc.grpc.status_code": code,
    }),
  });
  if (http) span.updateName(spanNameOf(call));

  if (failed && isFault(call, code)) recordFailure(span, error, call.method && codeName);
  else if (status !== undefined && status >= 500) {
    span.setAttribute("error.type", String(status)).setStatus({ code: SpanStatusCode.ERROR });
  }
}

function isFault({ kind }: Call, code: Code): boolean {
  return kind === "client" || (kind === "worker" ? code !== Code.Canceled : serverFaults.has(code));
}

function httpStatus(call: Call, { status }: HttpCall, code: Code): number | undefined {
  if (call.kind === "web" || code === Code.OK) return status ?? httpStatusOf(code);
  // A stream that fails may have sent its 200 already.
  return call.streaming ? undefined : httpStatusOf(code);
}

/** `NOT_FOUND` in gRPC, `not_found` in Connect. */
function nameOf(code: Code, { protocol }: Call): string {
  const words = Code[code].replace(/(?<=[a-z])(?=[A-Z])/g, "_");
  if (protocol === "connect") return words.toLowerCase();
  return code === Code.Canceled ? "CANCELLED" : words.toUpperCase();
}

function addressAttributes({ kind, peer, clientIp, http }: Call): Attributes {
  const attributes: Attributes = { "network.peer.address": peer?.ip || undefined, "network.peer.port": peer?.port };
  if (kind === "client" || !http) return attributes;
  const [, address, port] = /^\[?(.{1,255}?)\]?(?::(\d{1,5}))?$/.exec(http.header("host") ?? "") ?? [];
  return {
    ...attributes,
    "client.address": clientIp,
    "server.address": address,
    "server.port": port === undefined ? undefined : Number(port),
    "user_agent.original": http.header("user-agent")?.slice(0, 256),
  };
}
