import { IncomingMessage, ServerResponse } from "node:http";
import type { Socket } from "node:net";
import { fromHttpError } from "./errors/describe.js";
import type { NodeHandler } from "./host.js";
import type { Mount } from "./mount.js";
import { ResponseSocket } from "./response-socket.js";
import type { WebCall } from "./web-call.js";

/** What Express adds to a request. */
interface Routed {
  baseUrl?: string;
  route?: { path?: unknown };
}

/** Mounts a `(req, res)` handler. It gets Node's own classes in both HTTP versions, since Express relies on them. */
export function mountNode(handler: NodeHandler): Mount {
  return {
    serve: (web, pass) =>
      new Promise<void>((resolve, reject) => {
        const fail = (error: unknown): void => reject(fromHttpError(error) ?? error);
        const socket = new ResponseSocket(web, (status) => nameRoute(web, request, status));
        const request = requestOf(web, socket as unknown as Socket, fail);
        const response = responseOf(request, socket);
        web.call.onAbort(() => socket.destroy());
        web.exchange.onClose(() => socket.destroy());
        socket.on("error", fail).on("close", () => {
          request.destroy();
          if (web.response.state !== "sent") fail(new Error("the handler destroyed its response"));
        });
        response.on("error", fail).on("finish", () => socket.end(resolve));

        const next = (error?: unknown): void => {
          if (error) nameRoute(web, request, 500);
          if (error) fail(error);
          else if (!response.headersSent) Promise.resolve(web).then(pass).then(resolve, reject);
        };
        Promise.resolve(handler(request, response, next)).then((result) => {
          if (result instanceof Response) fail(new TypeError("a function gets (req, res); mount { fetch } instead"));
        }, fail);
      }),
  };
}

function nameRoute({ http }: WebCall, request: IncomingMessage & Routed, status: number): void {
  const path = request.route?.path;
  if (typeof path === "string") http.route ??= `${request.baseUrl ?? ""}${path}`;
  else if (status !== 404) http.route ??= "/*";
}

function requestOf(web: WebCall, socket: Socket, fail: (error: unknown) => void): IncomingMessage {
  const { method, url, headers, httpVersion } = web.exchange;
  const request = new IncomingMessage(socket);
  const own = Object.fromEntries(Object.entries(headers).filter(([name]) => !name.startsWith(":")));
  // Body parsers look for one of the two headers with which HTTP/1.1 announces a body.
  const mayHaveBody = httpVersion === 2 && /^(POST|PUT|PATCH)$/.test(method);
  if (mayHaveBody && own["content-length"] === undefined) own["transfer-encoding"] = "chunked";
  const rawHeaders = Object.entries(own).flatMap(([name, value]) => [name, String(value)]);
  const headersDistinct = Object.fromEntries(Object.entries(own).map(([name, value]) => [name, [value].flat()]));
  const version = { httpVersion: "1.1", httpVersionMajor: 1, httpVersionMinor: 1 };
  Object.assign(request, version, { method, url, headers: own, headersDistinct, rawHeaders });
  request._read = (size) => {
    // Until its own `_read` has run, an IncomingMessage does not read ahead.
    IncomingMessage.prototype._read.call(request, size);
    web.body.next().then((chunk) => {
      request.complete = chunk === undefined;
      request.push(chunk ?? null);
    }, fail);
  };
  return request;
}

function responseOf(request: IncomingMessage, socket: ResponseSocket): ServerResponse {
  const response = new ServerResponse(request);
  Object.defineProperties(response, {
    // The exchange frames the body, in its own HTTP version.
    chunkedEncoding: { get: () => false, set: () => {} },
    // This and "drain" are otherwise the work of the HTTP server.
    writableNeedDrain: { get: () => socket.writableNeedDrain },
  });
  socket.on("drain", () => response.emit("drain"));
  response.assignSocket(socket as unknown as Socket);
  return response;
}
