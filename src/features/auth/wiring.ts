import { authenticateIfPossible, authenticateWithin } from "../../core/auth/authenticate.js";
import type { Authenticator } from "../../core/auth/authenticator.js";
import { isExempt } from "../../core/call/guard.js";
import type { Interceptor } from "../../core/call/interceptor.js";
import type { Operation } from "../../core/call/operation.js";
import { Code } from "../../core/errors/code.js";
import { refusal } from "../../core/errors/status-error.js";
import type { PluginHost } from "../../core/plugin/host.js";
import { ambiguous, type PathRules } from "../../core/plugin/path-rules.js";
import { choosing, Targets } from "../../core/plugin/targets.js";
import { checkKeys } from "../../core/settings/check-keys.js";
import { apiKeys, internalSecret } from "./header-secrets.js";
import { endAtExpiry } from "./jwt/expiry.js";
import { jwtFromSettings } from "./jwt/from-settings.js";
import type { AuthOptions, AuthSettings } from "./settings.js";
import { type TenantOptions, tenants } from "./tenants.js";

interface Rule {
  readonly interceptor: Interceptor;
  /** One of these must admit the caller. A public target has none. */
  readonly required: readonly Authenticator[];
}

interface Wired {
  readonly headers: readonly string[];
  authenticatorsOf(operation: Operation): readonly Authenticator[];
}

/** Puts authentication, and then tenants, in front of every method and web route. */
export async function wireAuthentication(
  host: PluginHost,
  settings: AuthSettings,
  options: AuthOptions,
  isPublic: (operation: Operation) => boolean | undefined,
): Promise<Wired> {
  if (typeof options.auth === "function" || Array.isArray(options.auth))
    throw new TypeError("give an authenticator as auth: { authenticators: […] }");
  checkKeys(options.auth ?? {}, ["authenticators", "public", "overrides"], { throws: "always" });
  const authenticators = [...(await fromSettings(host, settings)), ...(options.auth?.authenticators ?? [])];
  const overrides = Object.entries(options.auth?.overrides ?? {}).map(([key, own]) => [key, [own].flat()] as const);

  const timeoutMs = settings.authenticatorTimeoutSeconds * 1000;
  const usual = authenticators.length > 0 ? requiring(timeoutMs, authenticators) : undefined;
  const open: Rule = { interceptor: authenticateIfPossible(timeoutMs, authenticators), required: [] };
  const ownRules = overrides.map(([target, own]) => [target, requiring(timeoutMs, own)] as const);
  const rules = [...(options.auth?.public ?? []).map((target) => [target, open] as const), ...ownRules];
  const targets = new Targets("The option auth", rules, host.services);
  const guarded = new Targets("The option auth", ownRules, host.services);
  const ruleOf = (operation: Operation): Rule | undefined => {
    if (isExempt(operation)) return undefined;
    const stated = isPublic(operation);
    return stated ? open : ((stated === false ? guarded : targets).ofRpc(operation) ?? usual);
  };
  const web = webGuard(targets.paths, usual?.interceptor);
  host.useEach((operation) => {
    if (operation.authenticatesItself) return undefined;
    return operation.kind === "web" ? web : ruleOf(operation)?.interceptor;
  }, "auth");

  const all = [...authenticators, ...overrides.flatMap(([, own]) => own)];
  if (host.app.mode === "production") for (const { warn } of all) warn?.(host.log);
  const headers = all.flatMap(({ headers = [] }) => headers);
  for (const header of headers) host.acceptHeader(header);
  if (!usual && options.auth?.public && host.app.mode === "production") {
    host.log.warn("auth.public is set but there is no authenticator, so everything is public");
  }
  const tenantOptions = tenantOptionsOf(settings, options.tenants, all);
  if (tenantOptions) host.use(tenants(tenantOptions), "auth");
  if (tenantOptions?.header) host.acceptHeader(tenantOptions.header);
  if (settings.jwtEndStreamsAtExpiry) {
    const ending = endAtExpiry(settings.jwtClockToleranceSeconds);
    host.useEach(({ kind, streaming }) => (kind === "web" || streaming ? ending : undefined), "auth");
  }
  return { headers, authenticatorsOf: (operation) => ruleOf(operation)?.required ?? [] };
}

function requiring(timeoutMs: number, required: readonly Authenticator[]): Rule {
  return { interceptor: authenticateWithin(timeoutMs, required), required };
}

function webGuard(paths: PathRules<Rule>, usual: Interceptor | undefined): Interceptor | undefined {
  if (paths.values.length === 0) return usual;
  // A path that routers read differently is never public. If any path has an override, it is refused.
  const whenAmbiguous = paths.values.some(({ required }) => required.length > 0) ? refuseAmbiguous : usual;
  return choosing((call) => {
    const rule = paths.find(call);
    return rule === ambiguous ? whenAmbiguous : (rule?.interceptor ?? usual);
  });
}

const refuseAmbiguous: Interceptor = () =>
  Promise.reject(refusal(Code.InvalidArgument, "the path is ambiguous: check its case, slashes and escapes"));

async function fromSettings(host: PluginHost, settings: AuthSettings): Promise<Authenticator[]> {
  const { apiKeys: keys, apiKeyHeader, internalServiceSecret: secret, internalSecretHeader } = settings;
  return [
    await jwtFromSettings(host, settings),
    keys && apiKeys(keys, { header: apiKeyHeader }),
    secret ? internalSecret(secret, { header: internalSecretHeader }) : undefined,
  ].filter((authenticator) => authenticator !== undefined);
}

/** Tenants are on if a setting or an authenticator asks for them. The option `tenants` wins. */
function tenantOptionsOf(
  settings: AuthSettings,
  given: TenantOptions | undefined,
  authenticators: readonly Authenticator[],
): TenantOptions | undefined {
  const { jwtTenantClaim, jwtTenantHeader: header, jwtRequireTenant: required } = settings;
  if (given) return { header, ...given };
  const wanted = jwtTenantClaim || header || required || authenticators.some(({ hasTenants }) => hasTenants);
  return wanted ? { header, required } : undefined;
}
