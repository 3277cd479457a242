import type { DescMethod } from "@bufbuild/protobuf";
import { checkKeys } from "../../../core/settings/check-keys.js";
import { checkNumber, checkOneOf } from "../../../core/settings/check-option.js";
import type { ChannelOptions, LoadBalancing } from "../options.js";
import type { MethodConfig } from "./service-config.js";

/** Every connection setting, with defaults filled in. Times are infinite when off. */
export interface ChannelSettings {
  poolSize: number;
  loadBalancing: LoadBalancing;
  shuffleAddresses: boolean;
  /** The name that each connection's health is watched by, if it is. */
  healthService: string | undefined;
  connectTimeoutMs: number;
  initialBackoffMs: number;
  maxBackoffMs: number;
  idleTimeoutMs: number;
  dnsRefreshMs: number;
  dnsMinIntervalMs: number;
  keepaliveMs: number;
  keepaliveTimeoutMs: number;
  keepaliveWhenIdle: boolean;
  proxy: string | boolean;
  serverName: string | undefined;
  authority: string | undefined;
  userAgentPrefix: string | undefined;
  userAgentSuffix: string | undefined;
  tlsTrace: boolean;
  streamWindowBytes: number;
  maxSendBytes: number;
  maxReceiveBytes: number;
  gzip: boolean;
  /** Whether there are transparent retries, and those of a service config. */
  retries: boolean;
  maxAttempts: number;
  /** How much of a request stream is kept for them. */
  maxReplayBytes: number;
  methodConfig(method: DescMethod): MethodConfig;
}

const positive = (name: string, value: number): number =>
  checkNumber(name, value, { min: 1, max: 2 ** 31 - 1, whole: true });

/** Checks our own options, and fills in the defaults. */
export function settingsOf(options: ChannelOptions): ChannelSettings {
  const { tls, keepalive = {}, reconnect = {}, healthCheck = false, proxy = false, compression } = options;
  if (keepalive) checkKeys(keepalive, ["intervalMs", "timeoutMs", "whenIdle"]);
  if (typeof healthCheck === "object") checkKeys(healthCheck, ["service"]);
  checkKeys(reconnect, ["initialBackoffMs", "maxBackoffMs"]);
  // By default, Go and Java servers hang up on a client that pings more often.
  const { intervalMs = 300_000, timeoutMs = 20_000, whenIdle = false } = keepalive || {};
  // gRPC's own back-off would take up to two minutes to notice that a server is back.
  const { initialBackoffMs = 100, maxBackoffMs = Math.max(1000, initialBackoffMs) } = reconnect;
  const serverName = (typeof tls === "object" && tls.serverName) || undefined;
  const policies = ["round_robin", "pick_first", "least_request"] as const;
  return {
    poolSize: checkNumber("poolSize", options.poolSize ?? 1, { min: 1, max: 256, whole: true }),
    loadBalancing: checkOneOf("loadBalancing", options.loadBalancing ?? "round_robin", policies),
    shuffleAddresses: false,
    healthService: typeof healthCheck === "object" ? (healthCheck.service ?? "") : healthCheck ? "" : undefined,
    connectTimeoutMs: positive("connectTimeoutMs", options.connectTimeoutMs ?? 10_000),
    initialBackoffMs: positive("reconnect.initialBackoffMs", initialBackoffMs),
    maxBackoffMs: positive("reconnect.maxBackoffMs", maxBackoffMs),
    idleTimeoutMs: 30 * 60_000,
    dnsRefreshMs: positive("dnsRefreshMs", options.dnsRefreshMs ?? 10_000),
    dnsMinIntervalMs: Math.min(1000, options.dnsRefreshMs ?? 1000),
    keepaliveMs: keepalive ? positive("keepalive.intervalMs", intervalMs) : Number.POSITIVE_INFINITY,
    keepaliveTimeoutMs: positive("keepalive.timeoutMs", timeoutMs),
    keepaliveWhenIdle: whenIdle,
    proxy,
    serverName,
    authority: serverName,
    userAgentPrefix: undefined,
    userAgentSuffix: undefined,
    tlsTrace: false,
    streamWindowBytes: 1024 * 1024,
    maxSendBytes: Number.POSITIVE_INFINITY,
    maxReceiveBytes: positive("maxReceiveBytes", options.maxReceiveBytes ?? 4 * 1024 * 1024),
    gzip: compression !== undefined && checkOneOf("compression", compression, ["gzip"]) === "gzip",
    retries: true,
    maxAttempts: 5,
    maxReplayBytes: 256 * 1024,
    methodConfig: () => ({}),
  };
}
