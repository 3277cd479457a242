import { definePlugin, type Plugin } from "../../core/plugin/plugin.js";
import { endpointHostKey, endpointsKey } from "../rpc/plugin.js";
import { routesKey } from "../server/routes.js";
import { connectHandler, connectNotFound } from "./connect/connect.js";
import { grpcHandler } from "./grpc/grpc.js";
import { grpcWebHandler } from "./grpc-web/grpc-web.js";

/** gRPC, gRPC-Web and Connect. */
export const protocolsPlugin: Plugin = definePlugin({
  name: "cortado:protocols",
  setup(host) {
    host.afterSetup(() => {
      const routes = host.require(routesKey);
      const { codecs } = host.require(endpointHostKey);
      const endpoints = new Map(host.require(endpointsKey).map((endpoint) => [endpoint.operation.name, endpoint]));
      routes.mount("grpc", "rpc", grpcHandler(endpoints, codecs));
      routes.mount("grpc", "rpc", grpcWebHandler(endpoints, codecs));
      routes.mount("grpc", "rpc", connectHandler(endpoints));
      routes.mount("grpc", "notFound", connectNotFound);
    });
  },
});
