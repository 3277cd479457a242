import { warnOnce } from "../../../core/settings/check-keys.js";
import { checkNumber } from "../../../core/settings/check-option.js";
import { parseServiceConfig } from "./service-config.js";
import type { ChannelSettings } from "./settings.js";

type Value = string | number;
type Translation = (settings: ChannelSettings, value: Value, name: string) => void;
type KeysOf<T> = { [K in keyof ChannelSettings]: ChannelSettings[K] extends T ? K : never }[keyof ChannelSettings];

const text =
  (key: KeysOf<string | undefined>): Translation =>
  (settings, value) =>
    Object.assign(settings, { [key]: String(value) });

const flag =
  (key: KeysOf<boolean>): Translation =>
  (settings, value) =>
    Object.assign(settings, { [key]: Number(value) !== 0 });

const number =
  (key: KeysOf<number>, min = 0, max = Number.MAX_SAFE_INTEGER): Translation =>
  (settings, value, name) =>
    Object.assign(settings, { [key]: checkNumber(name, Number(value), { min, max }) });

/** For these, grpc-js takes -1 as "no limit" or "never". */
const numberOrOff =
  (key: KeysOf<number>, min = 0): Translation =>
  (settings, value, name) =>
    Number(value) < 0
      ? Object.assign(settings, { [key]: Number.POSITIVE_INFINITY })
      : number(key, min)(settings, value, name);

/** For an option whose one supported value is `expected`. Any other gets a warning. */
const fixedAt =
  (expected: number): Translation =>
  (_, value, name) =>
    Number(value) === expected || ignore(name);

const ignore = (name: string): void => warn(`"${name}" has no meaning in this client, and is ignored`);
const warn = (message: string): void => warnOnce(`channelOptions: ${message}`);

const translations: Readonly<Record<string, Translation>> = {
  "grpc.ssl_target_name_override": text("serverName"),
  "grpc.default_authority": text("authority"),
  "grpc.primary_user_agent": text("userAgentPrefix"),
  "grpc.secondary_user_agent": text("userAgentSuffix"),
  "grpc.keepalive_time_ms": numberOrOff("keepaliveMs"),
  "grpc.keepalive_timeout_ms": number("keepaliveTimeoutMs"),
  "grpc.keepalive_permit_without_calls": flag("keepaliveWhenIdle"),
  "grpc.initial_reconnect_backoff_ms": number("initialBackoffMs"),
  "grpc.max_reconnect_backoff_ms": number("maxBackoffMs"),
  "grpc.max_send_message_length": numberOrOff("maxSendBytes"),
  "grpc.max_receive_message_length": numberOrOff("maxReceiveBytes"),
  "grpc.dns_min_time_between_resolutions_ms": number("dnsMinIntervalMs"),
  "grpc.client_idle_timeout_ms": number("idleTimeoutMs"),
  "grpc.enable_retries": flag("retries"),
  "grpc.per_rpc_retry_buffer_size": number("maxReplayBytes"),
  "grpc-node.retry_max_attempts_limit": number("maxAttempts", 1),
  "grpc-node.flow_control_window": number("streamWindowBytes", 1, 2 ** 31 - 1),
  "grpc-node.tls_enable_trace": flag("tlsTrace"),
  "grpc.enable_http_proxy": (settings, value) => {
    settings.proxy = Number(value) !== 0 && (settings.proxy || true);
  },
  "grpc.default_compression_algorithm": (settings, value, name) => {
    settings.gzip = checkNumber(name, Number(value), { min: 0, max: 2, whole: true }) !== 0;
    if (Number(value) === 1) warn("deflate is not supported, so requests are compressed with gzip");
  },
  // Read last, since it depends on other options.
  "grpc.service_config": () => {},
  "grpc.use_local_subchannel_pool": fixedAt(1),
  "grpc.service_config_disable_resolution": fixedAt(1),
  "grpc.enable_channelz": fixedAt(0),
};

/** Changes `settings` as grpc-js's channel options say. */
export function applyGrpcJsOptions(settings: ChannelSettings, options: Readonly<Record<string, Value>> = {}): void {
  for (const [name, value] of Object.entries(options)) {
    if (!Object.hasOwn(translations, name)) ignore(name);
    else if (value !== undefined) translations[name]?.(settings, value, name);
  }
  const json = options["grpc.service_config"];
  if (json === undefined) return;
  const { maxReplayBytes, retries, maxAttempts } = settings;
  const config = parseServiceConfig(String(json), { maxAttempts: retries ? maxAttempts : 1, maxReplayBytes, warn });
  Object.assign(settings, config, { healthService: config.healthService ?? settings.healthService });
}
