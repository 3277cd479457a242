/**
 * The supporting types that public signatures are built from, for a wrapper that has to name one. It has no code.
 * @module cortado/types
 */

export type { Hook } from "./app/app.js";
export type { Declarations, Intersection } from "./app/options.js";
export type { SettingsWith } from "./app/reserved-keys.js";
export type { Watcher } from "./core/call/watch.js";
export type { Class } from "./core/errors/chain.js";
export type { ErrorHelper } from "./core/errors/web-error.js";
export type { LoggingOptions } from "./core/interceptors/access-log/plugin.js";
export type { Pick as FieldPicker } from "./core/interceptors/access-log/request-log-fields.js";
export type { Write } from "./core/log/backend.js";
export type { Subject } from "./core/log/logger.js";
export type { LogOptions } from "./core/log/settings.js";
export type { Handlers, Many, One } from "./core/plugin/service.js";
export type { CommonRateLimitOptions } from "./core/policy/rate-limit-options.js";
export type { PolicyOptions } from "./core/policy/settings.js";
export type { AllKeys, KeyCheck, KeyOf, Unlisted } from "./core/settings/check-keys.js";
export type { Declared, Range } from "./core/settings/setting.js";
export type { TracingOptions as AppTracingOptions } from "./core/telemetry/tracing/plugin.js";
export type { ConsumerOptions, Source } from "./core/workers/consume.js";
export type { ScheduleOptions } from "./core/workers/schedule.js";
export type { WorkersOptions } from "./core/workers/settings.js";
export type { Paths, ReadingOptions } from "./features/auth/jwt/reading.js";
export type { AuthOptions } from "./features/auth/settings.js";
export type { MailingApp } from "./features/dashboard/mail/sandbox.js";
export type { DashboardOptions } from "./features/dashboard/settings.js";
export type { LimitOptions } from "./features/limits/settings.js";
export type { ApiDocsOptions } from "./features/openapi/plugin.js";
export type { Build, Values } from "./features/plan/builder.js";
export type { RedisPluginOptions } from "./features/redis/settings.js";
export type { ReportingOptions } from "./features/telemetry/reporting/settings.js";
export type { Messages } from "./features/web/pages/catalog.js";
export type { Folder } from "./features/web/pages/folder.js";
export type { Secret } from "./features/web/sessions/keys.js";
export type { JobsOptions } from "./features/workers/jobs/plugin.js";
export type {
  CancelOperationRequest,
  DeleteOperationRequest,
  GetOperationRequest,
  ListOperationsRequest,
  ListOperationsResponse,
  WaitOperationRequest,
} from "./gen/google/longrunning/operations_pb.js";
export type { Status as StatusMessage } from "./gen/google/rpc/status_pb.js";
export type { Methods, Requests } from "./transport/client/client.js";
export type { Credential } from "./transport/client/credentials.js";
export type { ChannelOptions, MetadataValue } from "./transport/client/options.js";
export type { RestOptions } from "./transport/protocol/rest/plugin.js";
export type { RpcOptions } from "./transport/rpc/plugin.js";
export type { CorsPluginOptions } from "./transport/server/cors/plugin.js";
export type { InvalidHandler, Target, Validated } from "./transport/web/validate.js";
