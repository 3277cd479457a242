/**
 * Start an app in a test, call it, read its logs, spans, events and jobs, and mock the services that it calls.
 * @module cortado/testing
 */

export { signTestToken, type TestTokenOptions } from "../../features/auth/jwt/test-token.js";
export type { CapturedLine, CapturedSpan } from "./captured.js";
export type { DrainOptions } from "./drain.js";
export { type MockService, mockService, type RecordedCall } from "./mock-service.js";
export type { EnqueuedJob } from "./outputs.js";
export { startTestApp, type TestOptions } from "./start.js";
export type { TestApp } from "./test-app.js";
