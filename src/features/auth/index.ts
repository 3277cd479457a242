/**
 * Authentication with JWTs and API keys, and authorization by roles, scopes and tenants.
 * @module cortado/auth
 */

export { authenticate } from "../../core/auth/authenticate.js";
export type { Authenticator, PrincipalInit } from "../../core/auth/authenticator.js";
export {
  authorize,
  requireAnyPermission,
  requireAnyRole,
  requirePermission,
  requireRole,
  requireScope,
} from "../../core/auth/authorize.js";
export { accessCheck } from "./access-check.js";
export { createKeyManager, type KeyManager, type KeyManagerOptions, type NewKey } from "./api-keys/manager.js";
export type { ApiKey, KeyStore, StoredKey } from "./api-keys/store.js";
export type { HeaderOptions } from "./header-secrets.js";
export { apiKeys, internalSecret } from "./header-secrets.js";
export type { JwksOptions } from "./jwt/jwks.js";
export { type JwtOptions, jwt } from "./jwt/jwt.js";
export type { JwtProvider } from "./jwt/presets.js";
export { signTestToken } from "./jwt/test-token.js";
export { createPolicy, type Policy, type RoleDefinition } from "./policy.js";
export { type TenantOptions, tenants } from "./tenants.js";
