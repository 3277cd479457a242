import type { DescService } from "@bufbuild/protobuf";
import type { Call } from "../call/call.js";
import type { Interceptor } from "../call/interceptor.js";
import type { Operation } from "../call/operation.js";
import { SettingsError } from "../settings/read.js";
import { PathRules } from "./path-rules.js";

/** Values that options give to services (`shop.v1.Shop`), methods (`shop.v1.Shop/GetOrder`) and web paths. */
export class Targets<T> {
  readonly paths = new PathRules<T>();
  readonly #rpcs = new Map<string, T>();

  /** A name that matches nothing is a typo, and one in a guard's options must not pass unnoticed. */
  constructor(option: string, entries: Iterable<readonly [string, T]>, services: readonly DescService[]) {
    const serviceNames = services.map((desc) => desc.typeName);
    const methodNames = services.flatMap((desc) => desc.methods.map(({ name }) => `${desc.typeName}/${name}`));
    const seen = new Set<string>();
    for (const [target, value] of entries) {
      const name = target.replace(/^\//, "").replace(/\/\*$/, "");
      const isRpc = serviceNames.includes(name) || methodNames.includes(name);
      const key = isRpc ? name : target;
      if (seen.has(key)) throw new SettingsError(`${option} names "${target}" twice`);
      seen.add(key);
      if (isRpc) this.#rpcs.set(name, value);
      else if (serviceNames.includes(name.split("/")[0] ?? "") || !this.paths.add(target, value)) {
        const example = methodNames[0] ?? "shop.v1.Shop/GetOrder";
        throw new SettingsError(
          `${option} names "${target}", which is no service or method of this app (such as "${example}") ` +
            `and no web path (such as "/login" or "GET /assets/*")`,
        );
      }
    }
  }

  /** The value of a service or a method, by its full name. */
  get(name: string): T | undefined {
    return this.#rpcs.get(name);
  }
}

/** Runs the interceptor that `choose` gives for each call, if it gives one. */
export function choosing(choose: (call: Call) => Interceptor | undefined): Interceptor {
  return (call, next) => {
    const chosen = choose(call);
    return chosen ? chosen(call, next) : next();
  };
}

/** For `host.useEach`: health checks and reflection go without it. */
export function unlessProbe(interceptor: Interceptor): (operation: Operation) => Interceptor | undefined {
  return ({ probe }) => (probe ? undefined : interceptor);
}
