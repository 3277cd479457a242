/**
 * The app and what its handlers use: `createApp`, calls, errors, settings and plugins.
 * @module cortado
 */

export { type App, createApp } from "./app/app.js";
export type { AppOptions, Settings } from "./app/options.js";
export type { MessageHook, Protocol } from "./core/call/call.js";
export { type Call, currentCall, isProbe } from "./core/call/call.js";
export type { HttpHeaders } from "./core/call/http-call.js";
export type { Peer, Principal } from "./core/call/identity.js";
export { chain, type Interceptor, when } from "./core/call/interceptor.js";
export { createKey, type Key } from "./core/call/key.js";
export type { Metadata } from "./core/call/metadata.js";
export type { CallKind, Operation } from "./core/call/operation.js";
export type { JsonOptions } from "./core/codec/json/rules.js";
export { ClientError } from "./core/errors/client-error.js";
export { Code } from "./core/errors/code.js";
export { type ErrorDetail, StatusError } from "./core/errors/status-error.js";
export type { BackgroundWork, Component, PluginHost } from "./core/plugin/host.js";
export { definePlugin, type Plugin } from "./core/plugin/plugin.js";
export type { ServiceHandlers } from "./core/plugin/service.js";
export type { Stage } from "./core/plugin/stages.js";
export type { MethodPolicy } from "./core/policy/method-policy.js";
export type { Environment, SettingDeclarations } from "./core/settings/read.js";
export { readSettings, SettingsError } from "./core/settings/read.js";
export type { SettingOptions } from "./core/settings/setting.js";
export { type Setting, setting } from "./core/settings/setting.js";
export type { WorkerDefinition } from "./core/workers/definition.js";
export type { WorkerCall } from "./core/workers/worker-call.js";
export type { Attachment, Mail, Receipt } from "./features/dashboard/mail/mail.js";
export { type MailSandbox, mailSandbox } from "./features/dashboard/mail/sandbox.js";
export type { ApiDocsPage } from "./features/openapi/swagger-ui.js";
export * from "./transport/protocol/rest/index.js";
export type { MarshalContext } from "./transport/protocol/rest/marshaler.js";
export type { HeaderMatcher, RestErrorAnswer } from "./transport/protocol/rest/options.js";
export type { SseFields } from "./transport/protocol/rest/response/sse.js";
export type { CorsOptions } from "./transport/server/cors/cors.js";
export type { OriginRule } from "./transport/server/cors/origins.js";
export type { FetchApp, NodeHandler, WebApp } from "./transport/web/host.js";
