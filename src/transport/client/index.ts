/**
 * A gRPC client with retries, circuit breakers and credentials.
 * @module cortado/client
 */

export { ClientError } from "../../core/errors/client-error.js";
export { timeout } from "../../core/interceptors/timeout.js";
export { type Client, closeClient, createClient } from "./client.js";
export { connectionCheck, connectionState, watchConnectionState } from "./connection-state.js";
export { type CredentialsOptions, credentials } from "./credentials.js";
export type { CallOptions, ClientOptions, ConnectionState, LoadBalancing, TlsOptions } from "./options.js";
export { pages } from "./pages.js";
export type { CircuitState } from "./resilience/circuit.js";
export { type CircuitBreakerOptions, circuitBreaker } from "./resilience/circuit-breaker.js";
export { retry } from "./resilience/retry.js";
export type { RetryOptions } from "./resilience/retry-policy.js";
