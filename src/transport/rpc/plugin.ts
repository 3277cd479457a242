import type { DescFile } from "@bufbuild/protobuf";
import { createKey } from "../../core/call/key.js";
import { createCodecs } from "../../core/codec/codec.js";
import { registryOf } from "../../core/codec/registry.js";
import { chainsKey } from "../../core/plugin/chains.js";
import { definePlugin, type Plugin } from "../../core/plugin/plugin.js";
import type { Service } from "../../core/plugin/service.js";
import { setting, withAliases } from "../../core/settings/setting.js";
import { file_google_rpc_error_details } from "../../gen/google/rpc/error_details_pb.js";
import { DecodeBudget } from "./decode-budget.js";
import { Endpoint, type EndpointHost } from "./endpoint.js";

export const rpcSettings = {
  maxReceiveBytes: setting.integer("GRPC_MAX_RECV_MSG_SIZE", {
    default: 4 * 1024 * 1024,
    min: 0,
    description: "The largest request message, in bytes after decompression, in every protocol. 0 means the default.",
  }),
  maxSendBytes: setting.integer("GRPC_MAX_SEND_MSG_SIZE", {
    default: 2 ** 31 - 1,
    min: 0,
    description: "The largest response message, in bytes. 0 means the default.",
  }),
  maxDecodedBytes: setting.integer("MAX_DECODED_MSG_SIZE", {
    min: 1,
    description:
      "The most memory that one request message may decode into, in bytes. Unset, it is 32 times " +
      "`GRPC_MAX_RECV_MSG_SIZE`, and at least 128 MiB.",
  }),
  maxTotalDecodedBytes: setting.integer("MAX_DECODED_TOTAL_SIZE", {
    min: 1,
    description:
      "The same for the requests of all open calls of a process together. Unset, it is a third of the heap's limit, " +
      "and at least `MAX_DECODED_MSG_SIZE`.",
  }),
  disableFastCodec: withAliases(
    setting.flag("DISABLE_FAST_CODEC", "Compile no codecs, and take the slower general path."),
    "DISABLE_VT_PROTOBUF",
  ),
};

/** The options of `createApp` for the message types that it knows. */
export interface RpcOptions {
  /** More generated files, for types that travel in a `google.protobuf.Any` and that no service imports. */
  files?: readonly DescFile[];
}

/** What all methods share, such as the codecs. It is there by the time that `useEach` is asked. */
export const endpointHostKey = createKey<EndpointHost>("endpoint host");

/** Every method with its handler and its chain, for a protocol to serve. They are there in `afterSetup`. */
export const endpointsKey = createKey<readonly Endpoint[]>("endpoints");

/** Joins each method to its handler and its chain. */
export const rpcPlugin = (services: readonly Service[], { files = [] }: RpcOptions): Plugin =>
  definePlugin({
    name: "cortado:rpc",
    settings: rpcSettings,
    setup(host, settings) {
      host.afterSetup(() => {
        const chains = host.require(chainsKey);
        const registry = registryOf(host.services, [file_google_rpc_error_details, ...files]);
        const maxReceiveBytes = settings.maxReceiveBytes || (rpcSettings.maxReceiveBytes.default as number);
        const shared: EndpointHost = {
          log: host.log,
          codecs: createCodecs({ registry, compile: !settings.disableFastCodec }),
          openCalls: chains.openCalls,
          maxReceiveBytes,
          decodeBudget: new DecodeBudget({ ...settings, maxReceiveBytes }),
          maxSendBytes: settings.maxSendBytes || (rpcSettings.maxSendBytes.default as number),
          chains,
        };
        host.provide(endpointHostKey, shared);
        const endpoints = services.flatMap((service) =>
          service.desc.methods.map((method) => new Endpoint(service, method, shared)),
        );
        host.provide(endpointsKey, endpoints);
      });
    },
  });
