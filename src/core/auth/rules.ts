import { isExemptMethod } from "../call/guard.js";
import type { Interceptor } from "../call/interceptor.js";
import type { Operation } from "../call/operation.js";
import { Code } from "../errors/code.js";
import { refusal } from "../errors/status-error.js";
import type { PluginHost } from "../plugin/host.js";
import { ambiguous, type PathRules } from "../plugin/path-rules.js";
import { choosing, Targets } from "../plugin/targets.js";
import { authenticateIfPossible, authenticateWithin } from "./authenticate.js";
import type { Authenticator } from "./authenticator.js";

interface Rule {
  readonly interceptor: Interceptor;
  /** One of these must admit the caller. A public target has none. */
  readonly required: readonly Authenticator[];
}

/** Who must admit each call. */
export interface Authentication {
  /** The headers that the authenticators read. */
  readonly headers: readonly string[];
  /** One of these must admit a call. A public method has none. */
  requiredFor(operation: Operation): readonly Authenticator[];
  interceptorFor(operation: Operation): Interceptor | undefined;
}

/** Applies the app's authenticators to every method and web route that is not public and has none of its own. */
export function authenticationOf(
  host: PluginHost,
  overrides: readonly (readonly [target: string, own: Authenticator[]])[],
  publicTargets: readonly string[] | undefined,
): Authentication {
  const { authenticators, settings, log } = host;
  const timeoutMs = settings.authenticatorTimeoutSeconds * 1000;
  const usual = authenticators.length > 0 ? requiring(timeoutMs, authenticators) : undefined;
  const open: Rule = { interceptor: authenticateIfPossible(timeoutMs, authenticators), required: [] };
  const rules = [
    ...(publicTargets ?? []).map((target) => [target, open] as const),
    ...overrides.map(([target, own]) => [target, requiring(timeoutMs, own)] as const),
  ];
  const targets = new Targets("The option auth", rules, host.services);
  const ruleOf = ({ method }: Operation): Rule | undefined => {
    if (!method) return usual;
    if (isExemptMethod(method)) return undefined;
    if (host.policyOf(method).public) return open;
    const names = [`${method.parent.typeName}/${method.name}`, method.parent.typeName];
    return names.map((name) => targets.get(name)).find((rule) => rule?.required.length) ?? usual;
  };
  const web = webGuard(targets.paths, usual?.interceptor);

  const all = [...authenticators, ...overrides.flatMap(([, own]) => own)];
  if (host.app.mode === "production") {
    for (const { warn } of all) warn?.(log);
    if (!usual && publicTargets) log.warn("auth.public is set but there is no authenticator, so everything is public");
  }
  return {
    headers: all.flatMap(({ headers = [] }) => headers),
    requiredFor: (operation) => ruleOf(operation)?.required ?? [],
    interceptorFor: (operation) => (operation.kind === "web" ? web : ruleOf(operation)?.interceptor),
  };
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
