import type { DescMethod } from "@bufbuild/protobuf";
import { HttpCall } from "../../../core/call/http-call.js";
import { corsOriginsKey, originTest } from "../../../core/call/origin.js";
import { definePlugin, type Plugin } from "../../../core/plugin/plugin.js";
import { checkKeys } from "../../../core/settings/check-keys.js";
import { checkNumber, checkOneOf } from "../../../core/settings/check-option.js";
import { endpointHostKey, endpointsKey } from "../../rpc/plugin.js";
import { routesKey } from "../../server/routes.js";

/** Which methods browsers may call over WebSocket, and from where. */
export interface WebSocketStreamsOptions {
  /** Which methods are served. By default all of the app's own, whether or not they have an HTTP rule. */
  methods?: (method: DescMethod) => boolean;
  /** Where they are served. Both by default. */
  ports?: readonly ("grpc" | "http")[];
  /** Other origins whose pages may call, beside those that CORS names. */
  origins?: readonly string[];
  /** How long a new socket has to send its call's headers, and so its credentials. 5 seconds by default. */
  headTimeoutMs?: number;
}

/**
 * Serves the app's methods over WebSockets, so that a browser can use client and two-way streams. Each is an ordinary
 * call, behind the same auth and limits. The client is `createWebSocketTransport` in `cortado/browser`.
 *
 * @example
 * app.register(webSocketStreams());
 */
export function webSocketStreams(options: WebSocketStreamsOptions = {}): Plugin {
  checkKeys(options, ["methods", "ports", "origins", "headTimeoutMs"], { throws: "always" });
  const { methods = () => true, ports = ["grpc", "http"] } = options;
  if (typeof methods !== "function") throw new TypeError("methods must be a function that is given each method");
  for (const port of ports) checkOneOf("a port", port, ["grpc", "http"]);
  const headTimeoutMs = checkNumber("headTimeoutMs", options.headTimeoutMs ?? 5000, { min: 1, max: 60_000 });
  const isOwnOrigin = originTest(options.origins);

  return definePlugin({
    name: "cortado:websocket-streams",
    setup(host) {
      host.afterSetup(async () => {
        const { SocketServer } = await import("../../protocol/websocket/server.js");
        const cors = host.get(corsOriginsKey);
        const server = new SocketServer({
          host: host.require(endpointHostKey),
          headTimeoutMs,
          allowsOrigin: ({ method, url, headers }) => isOwnOrigin(new HttpCall(method, url, headers), cors),
        });
        const endpoints = host
          .require(endpointsKey)
          .filter(({ operation, method }) => !operation.probe && methods(method));
        const handler = server.handlerOf(endpoints);
        for (const port of ports) host.require(routesKey).mount(port, "upgrade", handler);
        host.background({ stop: () => server.stop() });
      });
    },
  });
}
