/**
 * All that a plugin needs, and all that Cortado's own features may import of its core.
 * @module cortado/plugin
 */

// The contract

export type { Authenticator, PrincipalInit } from "../auth/authenticator.js";
export type { AuthenticationOptions } from "../auth/plugin.js";
export type { AppContext, AppSettings, Mode } from "../call/app-context.js";
export { type MethodPolicy, type Priority, priorities } from "../policy/method-policy.js";
export type {
  MemoryLimiterOptions,
  QuotaOptions,
  RateLimitKey,
  RateLimitOptions,
} from "../policy/rate-limit-options.js";
export type { CycleOptions, WorkerCall, WorkerDefinition, WorkerOptions } from "../workers/definition.js";
export type {
  BackgroundWork,
  Component,
  ErrorListener,
  HealthCheck,
  HealthCheckOptions,
  InitHost,
  PluginHost,
  RouteHandler,
} from "./host.js";
export type {
  ClientSummary,
  HealthSummary,
  Inspector,
  MethodSummary,
  RouteSummary,
  SettingEntry,
  SettingGroup,
} from "./inspector.js";
export type { OpenApiDocument } from "./openapi-document.js";
export type { PageHandler, PageRequest, PageResponse } from "./page.js";
export type { PathParams } from "./path-pattern.js";
export { definePlugin, type Plugin } from "./plugin.js";
export type { PortName, Ports } from "./ports.js";
export type { Stage } from "./stages.js";

// Calls and interceptors

export { isPublic } from "../auth/authenticate.js";
export { principalOf } from "../auth/authenticator.js";
export { authorize } from "../auth/authorize.js";
export { type Call, currentCall, isProbe } from "../call/call.js";
export { andThen, claimedHeader, guard, isExempt, isThenable } from "../call/guard.js";
export type { HandlerWrapper } from "../call/handler-wrapper.js";
export type { HttpCall, WebBody } from "../call/http-call.js";
export type { Principal } from "../call/identity.js";
export { chain, type Interceptor, when } from "../call/interceptor.js";
export { ipRanges, networkOf } from "../call/ip.js";
export { createKey, type Key } from "../call/key.js";
export { type Operation, streamsIn } from "../call/operation.js";
export { originCheck } from "../call/origin.js";
export { randomId } from "../call/random-id.js";
export { watch } from "../call/watch.js";
export { once } from "../codec/once.js";
export { Code } from "../errors/code.js";
export { refusal, StatusError } from "../errors/status-error.js";
export { outsideCalls } from "../log/context.js";
export { LockError } from "../workers/locks/lock-error.js";

// Settings and options

export { checkHeaderName } from "../call/header-name.js";
export { checkKeys } from "../settings/check-keys.js";
export { checkFunction, checking, checkNumber, checkOneOf, type NumberRange } from "../settings/check-option.js";
export { lazy } from "../settings/lazy.js";
export { withOptionalPeers } from "../settings/optional-peer.js";
export { type PemSource, readPublicKey, readTls, type TlsParts } from "../settings/pem.js";
export { readSettings, SettingsError, type SettingValues } from "../settings/read.js";
export { type Setting, setting } from "../settings/setting.js";
export { warnIfSeveralProcesses } from "./one-process.js";

// Stores and metrics

export { codecKey, type MessageCodec } from "../codec/key.js";
export { type IdempotencyStore, idempotencyStoreKey } from "../stores/idempotency.js";
export { limitersKey, lockerKey, roomBusKey } from "../stores/keys.js";
export { createLimiter, type Decision, type Limiter, type NamedQuota, type Quota } from "../stores/limiter.js";
export type { Locker } from "../stores/locker.js";
export { type Outbox, type OutboxMessage, outboxKey, type SqlTransaction } from "../stores/outbox.js";
export type { RoomBus } from "../stores/room-bus.js";
export type { SessionStore } from "../stores/session-store.js";
export { metricsKey } from "../telemetry/metrics/key.js";

// Time

export { type Backoff, backoffMs } from "../time/backoff.js";
export { finishesWithin, pollUntil, sleep, withTimeout } from "../time/wait.js";

// Showing data without its secrets

export { type Plain, type PlainObject, plainFields } from "../errors/json/plain.js";
export { isSecretName, scrubFields, scrubText } from "../errors/scrub.js";
export { maskedJson } from "../interceptors/access-log/message-json.js";
