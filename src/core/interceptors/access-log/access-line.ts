import type { Call } from "../../call/call.js";
import type { HttpCall } from "../../call/http-call.js";
import type { Peer } from "../../call/identity.js";
import type { Operation } from "../../call/operation.js";
import { once } from "../../codec/once.js";
import { Code, httpStatusOf } from "../../errors/code.js";
import { escaped, flat, isoFormatter, member } from "../../log/json-text.js";

/** The text of one operation's access lines. Fields are JSON members, and what never changes is written once. */
export interface AccessLine {
  /** Every field name that may appear. */
  readonly keys: ReadonlySet<string>;
  /** Such as `,"grpc.time_ms":`. */
  readonly beforeDuration: string;
  readonly started: string;
  /** The fields that are known from the start. */
  opening(call: Call): string;
  /** Those that say how it ended. */
  closing(call: Call, code: Code): string;
  finished(call: Call, code: Code): string;
}

const commonKeys = ["system", "span.kind", "peer.address", "client.ip", "err"];
const keysOf = (prefix: string, names: string[], ...others: string[]): Set<string> =>
  new Set([...commonKeys, ...others, ...names.map((name) => `${prefix}.${name}`)]);
const byCode = (text: (name: string) => string): string[] =>
  Array.from({ length: Code.Unauthenticated + 1 }, (_, code) => text(Code[code] as string));

const rpcKeys = keysOf("grpc", ["service", "method", "code", "start_time", "time_ms", "request.deadline"], "protocol");
const rpcCodes = byCode((name) => flat(',"grpc.code":"', name, '"'));
const unaryEndings = byCode((name) => flat("finished unary call with code ", name));
const streamEndings = byCode((name) => flat("finished streaming call with code ", name));

export function accessLineOf(operation: Operation): AccessLine {
  if (operation.kind === "web") return webLine;
  return operation.kind === "worker" ? workerLine(operation) : rpcLine(operation);
}

function rpcLine({ kind, method, streaming }: Operation): AccessLine {
  const fixed = flat(
    member("system", "grpc"),
    member("span.kind", kind === "client" ? "client" : "server"),
    member("grpc.service", method?.parent.typeName),
    member("grpc.method", method?.name),
  );
  const startTime = isoFormatter();
  const deadline = isoFormatter();
  const endings = streaming ? streamEndings : unaryEndings;
  // Under load many calls start in each millisecond, and they share this text.
  let last: { startTimeMs: number; deadlineMs: number; protocol: unknown; text: string } | undefined;
  return {
    keys: rpcKeys,
    beforeDuration: ',"grpc.time_ms":',
    started: `started ${streaming ? "streaming" : "unary"} call`,
    opening(call) {
      const { startTimeMs, deadlineMs, protocol } = call;
      if (last?.startTimeMs !== startTimeMs || last.deadlineMs !== deadlineMs || last.protocol !== protocol) {
        const text = flat(
          fixed,
          `,"grpc.start_time":"${startTime(startTimeMs)}"`,
          Number.isFinite(deadlineMs) ? `,"grpc.request.deadline":"${deadline(deadlineMs)}"` : "",
          protocol ? `,"protocol":"${protocol}"` : "",
        );
        last = { startTimeMs, deadlineMs, protocol, text };
      }
      return last.text + peerFields(call);
    },
    closing: (_call, code) => rpcCodes[code] as string,
    finished: (_call, code) => endings[code] as string,
  };
}

const webLine: AccessLine = {
  keys: keysOf("http", ["method", "path", "route", "status", "bytes", "time_ms"]),
  beforeDuration: ',"http.time_ms":',
  started: "started web call",
  opening(call) {
    const { method, url } = call.http as HttpCall;
    // A query often holds tokens.
    const query = url.indexOf("?");
    const path = escaped(query === -1 ? url : url.slice(0, query));
    return `,"system":"http","span.kind":"server","http.method":"${escaped(method)}","http.path":"${path}"${peerFields(call)}`;
  },
  closing(call, code) {
    const { route, status = httpStatusOf(code), bytesSent } = call.http as HttpCall;
    const named = route === undefined ? "" : `,"http.route":"${escaped(route)}"`;
    return `${named},"http.status":${status},"http.bytes":${bytesSent}`;
  },
  finished: (call, code) => `finished web call with status ${call.http?.status ?? httpStatusOf(code)}`,
};

function workerLine({ name }: Operation): AccessLine {
  const fixed = `,"system":"worker","span.kind":"internal"${member("worker.name", name)}`;
  return {
    keys: keysOf("worker", ["name", "code", "time_ms"]),
    beforeDuration: ',"worker.time_ms":',
    started: "started worker cycle",
    opening: () => fixed,
    closing: (_call, code) => member("worker.code", Code[code]),
    finished: (_call, code) => `finished worker cycle with code ${Code[code]}`,
  };
}

function peerFields({ peer, clientIp }: Call): string {
  const address = peer ? addressOf(peer) : "";
  return clientIp === peer?.ip ? address : address + member("client.ip", clientIp);
}

/** A connection's calls share its peer. */
const addressOf = once((peer: Peer) => flat(',"peer.address":"', escaped(peer.address), '"'));
