import { ChannelCredentials, compressionAlgorithms, type ChannelOptions as GrpcOptions } from "@grpc/grpc-js";
import { messageOf } from "../../../core/errors/inspect.js";
import { checkKeys } from "../../../core/settings/check-keys.js";
import { checkNumber, checkOneOf } from "../../../core/settings/check-option.js";
import { type ChannelOptions, defaultMaxReceiveBytes, type TlsOptions } from "../options.js";

const upTo31Bits = { min: 1, max: 2 ** 31 - 1, whole: true };

const fixed: GrpcOptions = {
  "grpc.service_config": JSON.stringify({ loadBalancingConfig: [{ round_robin: {} }] }),
  // A policy from DNS would multiply our retries. grpc-js then resends only what a server has refused unread.
  "grpc.service_config_disable_resolution": 1,
  // What it keeps for that is also its queue of requests, and each write copies that queue.
  "grpc.per_rpc_retry_buffer_size": 256 * 1024,
  // Shared connections would make a pool one connection, and outlive a closed client.
  "grpc.use_local_subchannel_pool": 1,
  // grpc-js would take up to two minutes to notice that a server is back.
  "grpc.initial_reconnect_backoff_ms": 100,
  "grpc.max_reconnect_backoff_ms": 1000,
  "grpc.dns_min_time_between_resolutions_ms": 1000,
  "grpc.enable_http_proxy": 0,
  "grpc.enable_channelz": 0,
};

export function grpcOptionsOf(options: ChannelOptions): GrpcOptions {
  const { tls, keepalive = {}, maxReceiveBytes = defaultMaxReceiveBytes, compression } = options;
  const settings = { ...fixed };
  settings["grpc.max_receive_message_length"] = checkNumber("maxReceiveBytes", maxReceiveBytes, upTo31Bits);
  if (keepalive) {
    checkKeys(keepalive, ["intervalMs", "timeoutMs", "whenIdle"]);
    // By default, Go and Java servers hang up on a client that pings more often.
    const { intervalMs = 300_000, timeoutMs = 20_000, whenIdle = false } = keepalive;
    settings["grpc.keepalive_time_ms"] = checkNumber("keepalive.intervalMs", intervalMs, upTo31Bits);
    settings["grpc.keepalive_timeout_ms"] = checkNumber("keepalive.timeoutMs", timeoutMs, upTo31Bits);
    settings["grpc.keepalive_permit_without_calls"] = Number(whenIdle);
  }
  if (compression !== undefined) {
    const name = checkOneOf("compression", compression, ["gzip"]);
    settings["grpc.default_compression_algorithm"] = compressionAlgorithms[name];
  }
  if (typeof tls === "object" && tls.serverName) {
    settings["grpc.ssl_target_name_override"] = tls.serverName;
    settings["grpc.default_authority"] = tls.serverName;
  }
  return { ...settings, ...options.channelOptions };
}

export function channelCredentialsOf(tls: boolean | TlsOptions): ChannelCredentials {
  if (!tls) return ChannelCredentials.createInsecure();
  if (tls !== true) checkKeys(tls, ["ca", "cert", "key", "serverName"]);
  const [ca, key, cert] = (["ca", "key", "cert"] as const).map((name) => {
    const pem = tls === true ? undefined : tls[name];
    if (pem === undefined) return null;
    const bytes = Buffer.from(pem);
    if (!bytes.includes("-----BEGIN ")) throw new TypeError(`tls.${name} must be PEM: a file's contents, not its path`);
    return bytes;
  });
  if (!key !== !cert) throw new TypeError("give both tls.cert and tls.key, or neither");
  try {
    return ChannelCredentials.createSsl(ca, key, cert);
  } catch (cause) {
    throw new TypeError(`tls.cert and tls.key cannot be used: ${messageOf(cause)}`, { cause });
  }
}
