import type { Authenticator } from "../../core/auth/authenticator.js";
import type { MethodPolicy } from "../../core/policy/method-policy.js";
import type { Schema } from "./value-schemas.js";

/** OpenAPI's security schemes, by name, from the headers that some authenticators say they read. */
export function securitySchemesOf(authenticators: readonly Authenticator[]): Record<string, Schema> {
  const entries = authenticators.flatMap(({ headers = [], challenge = "" }) =>
    headers.map((header) => {
      const name = header.toLowerCase();
      const scheme = /^(bearer|basic)\b/i.exec(challenge)?.[1]?.toLowerCase();
      return name === "authorization" && scheme
        ? [scheme, { type: "http", scheme }]
        : [name, { type: "apiKey", in: "header", name }];
    }),
  );
  return Object.fromEntries(entries);
}

/** The ways to be admitted: a scheme, with every scope, role and permission that the caller then needs. */
export function securityRequirements(schemes: readonly string[], policy: MethodPolicy): Schema[] {
  const { scopes = [], roles = [], permissions = [], anyRole, anyPermission } = policy;
  let ways = [[...scopes, ...roles, ...permissions]];
  for (const choices of [anyRole, anyPermission]) {
    if (choices) ways = ways.flatMap((way) => choices.map((choice) => [...way, choice]));
  }
  return schemes.flatMap((scheme) => ways.map((way) => ({ [scheme]: [...new Set(way)] })));
}
