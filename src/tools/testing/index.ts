/**
 * Start an app in a test, call it, and read its logs and spans.
 * @module cortado/testing
 */

export { signTestToken, type TestTokenOptions } from "../../features/auth/jwt/test-token.js";
export type { CapturedLine, CapturedSpan } from "./captured.js";
export { startTestApp, type TestOptions } from "./start.js";
export type { TestApp } from "./test-app.js";
