import { isExemptMethod } from "../call/guard.js";
import { createKey } from "../call/key.js";
import type { PluginHost } from "../plugin/host.js";
import type { Plugin } from "../plugin/plugin.js";
import { definePlugin } from "../plugin/plugin.js";
import { policiesKey } from "../policy/plugin.js";
import { checkKeys } from "../settings/check-keys.js";
import { SettingsError } from "../settings/read.js";
import { setting } from "../settings/setting.js";
import type { Authenticator } from "./authenticator.js";
import { defaultTimeoutSeconds, maxTimeoutSeconds } from "./authenticator.js";
import { accessGuard } from "./authorize.js";
import type { Authentication } from "./rules.js";

export const authenticationSettings = {
  authenticatorTimeoutSeconds: setting.number("AUTHENTICATOR_TIMEOUT_IN_SECONDS", {
    default: defaultTimeoutSeconds,
    min: 0.001,
    max: maxTimeoutSeconds,
    description: "How long one authenticator may take before the call gets `UNAVAILABLE`.",
  }),
};

/** The option of `createApp` that says who must authenticate. */
export interface AuthenticationOptions {
  /** Authenticators of your own, and the methods and paths that need none or need others. */
  auth?: {
    /** Tried after those that the settings switch on. Any one admits. */
    authenticators?: readonly Authenticator[];
    /** Services, methods and web paths that need no credentials. */
    public?: readonly string[];
    /** Services, methods and web paths that accept these authenticators, and none of the app's. */
    overrides?: Readonly<Record<string, Authenticator | readonly Authenticator[]>>;
  };
}

/** There from `afterSetup` on, if the app has any authentication. */
export const authenticationKey = createKey<Authentication>("authentication");

/** Authenticates each call with what the plugins have added, and then checks the roles and scopes of its policy. */
export const authenticationPlugin = ({ auth }: AuthenticationOptions): Plugin =>
  definePlugin({
    name: "cortado:authentication",
    settings: authenticationSettings,
    setup(host) {
      if (typeof auth === "function" || Array.isArray(auth)) {
        throw new TypeError("give an authenticator as auth: { authenticators: […] }");
      }
      checkKeys(auth ?? {}, ["authenticators", "public", "overrides"], { throws: "always" });
      const overrides = Object.entries(auth?.overrides ?? {}).map(([target, own]) => [target, [own].flat()] as const);
      for (const [, own] of overrides)
        for (const name of own.flatMap((one) => one?.headers ?? [])) host.acceptHeader(name);

      let authentication: Authentication | undefined;
      host.useEach(
        (operation) => (operation.authenticatesItself ? undefined : authentication?.interceptorFor(operation)),
        "auth",
      );
      // Behind the access log, so that a denial is logged, and ahead of the limits, so that it uses no quota.
      host.useEach(({ method }) => method && accessGuard(host.policyOf(method)), "accessLog");
      host.afterSetup(async () => {
        if (auth || host.authenticators.length > 0 || host.require(policiesKey).namesWhere((policy) => policy.public)) {
          authentication = (await import("./rules.js")).authenticationOf(host, overrides, auth?.public);
          host.provide(authenticationKey, authentication);
        }
        checkGuarded(host, authentication);
      });
    },
  });

function checkGuarded(host: PluginHost, authentication: Authentication | undefined): void {
  const unguarded = host.require(policiesKey).namesWhere((policy, method) => {
    const operation = { kind: "rpc", name: method.name, method, streaming: false } as const;
    return policy.public === false && !isExemptMethod(method) && !authentication?.requiredFor(operation).length;
  });
  if (!unguarded) return;
  const forTests = host.app.environment === "test" ? " In a test, give startTestApp { tokens: true }." : "";
  throw new SettingsError(
    `The app has no authentication, and the policy of these methods needs it: ${unguarded}. ` +
      `Set JWT_SECRET, JWT_JWKS_URL or API_KEYS, or give the option auth.authenticators.${forTests}`,
  );
}
