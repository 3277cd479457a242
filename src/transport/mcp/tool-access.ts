import { authenticateWithin, publicCall } from "../../core/auth/authenticate.js";
import type { Authenticator } from "../../core/auth/authenticator.js";
import { accessGuard } from "../../core/auth/authorize.js";
import type { Call } from "../../core/call/call.js";
import { claimedHeader } from "../../core/call/guard.js";
import type { Principal } from "../../core/call/identity.js";
import type { Interceptor } from "../../core/call/interceptor.js";
import { createKey } from "../../core/call/key.js";
import { Code } from "../../core/errors/code.js";
import { codeOf } from "../../core/errors/status-error.js";
import type { Tool } from "./tool.js";

type Authenticators = readonly Authenticator[];

export interface ToolAccessOptions {
  readonly tools: readonly Tool[];
  /** Those of the app as a whole. */
  readonly usual: Authenticators;
  authenticatorsOf(tool: Tool): Authenticators;
  readonly timeoutMs: number;
  readonly requireAuth: boolean;
}

const principalsKey = createKey<Map<Authenticators, Principal | undefined>>("principals");
const pass = (): Promise<boolean> => Promise.resolve(true);

/** Who may connect, and which tools each is shown. A tool may have authenticators of its own, so each set is asked once. */
export class ToolAccess {
  readonly authenticators: Authenticators;
  readonly #tools: { tool: Tool; authenticators: Authenticators; guard: Interceptor | undefined }[];
  readonly #checks: Map<Authenticators, Interceptor>;
  readonly #admitsAnonymous: boolean;

  constructor({ tools, usual, authenticatorsOf, timeoutMs, requireAuth }: ToolAccessOptions) {
    this.#tools = tools.map((tool) => ({
      tool,
      authenticators: authenticatorsOf(tool),
      guard: accessGuard(tool.policy),
    }));
    const ofTools = this.#tools.map(({ authenticators }) => authenticators);
    const sets = [...new Set([usual, ...ofTools])].filter((set) => set.length > 0);
    this.#checks = new Map(sets.map((set) => [set, authenticateWithin(timeoutMs, set)]));
    this.authenticators = sets.flat();
    this.#admitsAnonymous = !requireAuth && (sets.length === 0 || ofTools.some((set) => set.length === 0));
  }

  /** Bad credentials are refused even where none are needed, or a client whose token has expired would never renew it. */
  readonly authenticate: Interceptor = async (call, next) => {
    const principals = new Map<Authenticators, Principal | undefined>();
    const failures: unknown[] = [];
    for (const [set, check] of this.#checks) {
      try {
        await check(call, pass);
        principals.set(set, call.principal);
      } catch (error) {
        failures.push(error);
      }
    }
    [call.principal] = principals.values();
    const hasCredentials = this.authenticators.some(({ headers }) =>
      headers?.some((name) => claimedHeader(call, name)),
    );
    if (!call.principal && (hasCredentials || !this.#admitsAnonymous)) {
      throw failures.find((failure) => codeOf(failure) !== Code.Unauthenticated) ?? failures[0];
    }
    if (this.#admitsAnonymous) call.set(publicCall, true);
    call.http?.usedHeaders?.delete("www-authenticate");
    call.set(principalsKey, principals);
    return next();
  };

  /** For `requireAuth`: a call to a public tool needs the same credentials as connecting does. */
  readonly guardToolCall: Interceptor = (call, next) => {
    if (call.protocol !== "mcp" || call.principal) return next();
    return this.authenticate(call, () => {
      // The credentials are for another tool's authenticators, so this method must not see their principal.
      call.principal = undefined;
      return next();
    });
  };

  async toolsFor(call: Call): Promise<Tool[]> {
    const own = call.principal;
    const principals = call.get(principalsKey);
    const [first] = principals?.keys() ?? [];
    const admitted: Tool[] = [];
    for (const { tool, authenticators, guard } of this.#tools) {
      // A later interceptor may have added to the first principal.
      call.principal = authenticators === first ? own : principals?.get(authenticators);
      if (authenticators.length > 0 && !call.principal) continue;
      if (
        await pass()
          .then(() => guard?.(call, pass) ?? true)
          .catch(() => false)
      )
        admitted.push(tool);
    }
    call.principal = own;
    return admitted;
  }
}
