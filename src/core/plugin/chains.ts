import type { AppScope } from "../call/app-scope.js";
import type { Interceptor } from "../call/interceptor.js";
import { createKey } from "../call/key.js";
import { OpenCalls } from "../call/open-calls.js";
import type { Operation } from "../call/operation.js";
import { innerStages, outerStages, type Stage } from "./stages.js";

type Choose = (operation: Operation) => Interceptor | undefined;

/** For a plugin that turns requests or ticks into calls. Ask for chains in `afterSetup`, when they are whole. */
export const chainsKey = createKey<Chains>("chains");

/** The interceptors of an app, by stage, and what they need of whoever makes a call. */
export class Chains {
  /** Shutdown waits for these. */
  readonly openCalls = new OpenCalls();
  /** The headers that interceptors read from metadata, in lower case. */
  readonly headers = { names: new Set<string>(), prefixes: [] as string[] };
  readonly #stages = new Map<Stage, Choose[]>();
  readonly #scope: AppScope;

  constructor(scope: AppScope) {
    this.#scope = scope;
  }

  add(stage: Stage, choose: Choose): void {
    this.#stages.set(stage, [...(this.#stages.get(stage) ?? []), choose]);
  }

  /** The interceptors of some stages, in the order given. */
  at(stages: readonly Stage[], operation: Operation): Interceptor[] {
    operation.app = this.#scope;
    return stages.flatMap((stage) => this.#stages.get(stage) ?? []).flatMap((choose) => choose(operation) ?? []);
  }

  /** The whole chain of an RPC. */
  for(operation: Operation): { outer: Interceptor[]; inner: Interceptor[] } {
    return { outer: this.at(outerStages, operation), inner: this.at(innerStages, operation) };
  }
}
