/**
 * Spans, and error reports to Sentry, Rollbar or Airbrake.
 * @module cortado/telemetry
 */

export { type Spans, spansKey } from "../../core/telemetry/tracing/key.js";
export type { DatastoreOperation } from "../../core/telemetry/tracing/spans.js";
export { isTracing, withDatastoreSpan, withExternalSpan, withSpan } from "../../core/telemetry/tracing/spans.js";
export type { Carrier } from "../../core/telemetry/tracing/trace-context.js";
export { injectTraceContext, withTraceContext } from "../../core/telemetry/tracing/trace-context.js";
export { type TracingOptions, tracing } from "../../core/telemetry/tracing/tracing.js";
export { type AirbrakeOptions, airbrakeReporter } from "./reporting/airbrake.js";
export type { ReportOptions } from "./reporting/compose.js";
export { reportsOf, type ShouldReport } from "./reporting/faults.js";
export type { Report, Reporter } from "./reporting/report.js";
export { createReports, type Reports, type ReportsOptions } from "./reporting/reports.js";
export { type RollbarOptions, rollbarReporter } from "./reporting/rollbar.js";
export { type SentryOptions, sentryReporter } from "./reporting/sentry.js";
