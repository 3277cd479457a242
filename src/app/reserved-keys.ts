import type { Settings } from "./options.js";

// biome-ignore format: a list that never changes needs no line for each entry
/** The settings whose keys a program cannot use for its own. */
const keys = [
  "adminPort", "airbrakeHost", "airbrakeProjectId", "airbrakeProjectKey", "apiKeyHeader", "apiKeys", "appName",
  "clientIpHeader", "corsOrigins", "dashboard", "dashboardAllowedHosts", "dashboardAllowedIps",
  "dashboardSecretHeaders", "debugLogHeaderName", "defaultTimeoutSeconds", "disableDebug",
  "disableDebugLogInterceptor", "disableErrorStacks", "disableFastCodec", "disableHttpCompression",
  "disablePrometheus", "disableRateLimit", "disableReflection", "disableSignalHandler", "disableSseMarshaler",
  "disableSwagger", "disableValidation", "disableWorkers", "enableHistogram", "environment", "errorStackDepth",
  "gracefulSeconds", "grpcPort", "histogramBuckets", "httpCompressionMinBytes", "httpHeaderPrefixes",
  "httpMaxBodyBytes", "httpPort", "httpTls", "internalSecretHeader", "internalServiceSecret", "jsonLogs",
  "jwtAlgorithms", "jwtAudience", "jwtClockToleranceSeconds", "jwtIssuer", "jwtJwksUrl", "jwtPublicKey",
  "jwtRequireExpiry", "jwtSecret", "listenHost", "loadShedding", "logLevel", "logRedact", "logSource", "logSpanId",
  "maxConnectionAgeGraceSeconds", "maxConnectionAgeSeconds", "maxConnectionIdleSeconds", "maxQueuedReports",
  "maxReceiveBytes", "maxSendBytes", "otlpEndpoint", "otlpHeaders", "otlpInsecure", "otlpSamplingRatio", "processes",
  "rateLimitBurst", "rateLimitPerSecond", "redisKeyPrefix", "redisTimeoutMs", "redisUrl", "releaseName",
  "responseTimeLogErrorOnly", "responseTimeLogLevel", "rollbarAccessToken", "rollbarEndpoint", "sentryDsn",
  "shutdownSeconds", "sseHeartbeatSeconds", "swaggerUrl", "tlsCertFile", "tlsClientAuth", "tlsClientCaFile",
  "tlsKeyFile", "traceHeaderName", "trustedProxies", "trustedProxyDepth",
] as const satisfies (keyof Settings)[];

/**
 * The settings of the first release, whose keys no program can be using. Never add to them: if a program has declared
 * the key or variable of a later setting, the program wins, so that an upgrade breaks nothing.
 */
export const reservedKeys: ReadonlySet<string> = new Set(keys);

/** Our settings beside a program's own. Written with `Omit`, it would keep an `App<Own>` from being an `App`. */
export type SettingsWith<Own> = Own & {
  [K in keyof Settings]: K extends (typeof keys)[number]
    ? Settings[K]
    : Own extends Record<K, unknown>
      ? unknown
      : Settings[K];
};
