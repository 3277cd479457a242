import type { AppContext } from "../call/app-context.js";
import type { HandlerWrapper } from "../call/handler-wrapper.js";
import { chain, type Interceptor } from "../call/interceptor.js";
import { createKey } from "../call/key.js";
import { OpenCalls } from "../call/open-calls.js";
import type { Operation } from "../call/operation.js";
import { innerStages, outerStages, type Stage, workerStages } from "./stages.js";

type Choose = (operation: Operation) => Interceptor | undefined;

interface Link {
  readonly interceptor: Interceptor;
  readonly builtIn: boolean;
}

/** For transports and workers, which create calls. Compose in `afterSetup`, when every interceptor has been added. */
export const chainsKey = createKey<Chains>("chains");

/** What a transport adds to the chain of its calls. */
export interface ChainParts {
  /** Its own interceptors, each the first of its stage. */
  readonly own?: Partial<Record<Stage, Interceptor | undefined>>;
  /** Sends the response that a plugin's interceptor returns at an outer stage. It goes right outside each of those. */
  readonly answer?: Interceptor;
  /** Goes between the outer and the inner stages, if those have any interceptor. */
  readonly beforeInner?: Interceptor;
}

/** The interceptors of an app, by stage. Every incoming call's chain is composed here. */
export class Chains {
  /** Shutdown waits for these. */
  readonly openCalls = new OpenCalls();
  /** The headers that interceptors read from metadata, in lower case. */
  readonly headers = { names: new Set<string>(), prefixes: [] as string[] };
  /** What `host.wrapHandler` was given. */
  readonly wrappers: ((operation: Operation) => HandlerWrapper | undefined)[] = [];
  readonly #added: { stage: Stage; choose: Choose; builtIn: boolean }[] = [];
  readonly #app: AppContext;

  constructor(app: AppContext) {
    this.#app = app;
  }

  add(stage: Stage, choose: Choose, builtIn: boolean): void {
    this.#added.push({ stage, choose, builtIn });
  }

  compose(
    operation: Operation,
    { own, answer, beforeInner }: ChainParts = {},
  ): { chain: Interceptor; hasInner: boolean } {
    operation.app = this.#app;
    const [outer, inner] = [this.at(outerStages, operation, own), this.at(innerStages, operation, own)];
    // Built-in outer interceptors never hang or return a response, so they need neither wrapper.
    const links = [
      ...outer.flatMap(({ interceptor, builtIn }) => (builtIn ? interceptor : [answer, abandonOnAbort, interceptor])),
      inner.some(({ builtIn }) => !builtIn) ? abandonOnAbort : undefined,
      inner.length > 0 ? beforeInner : undefined,
      ...inner.map(({ interceptor }) => interceptor),
    ];
    return { chain: chain(...links.filter((link) => link !== undefined)), hasInner: inner.length > 0 };
  }

  /** The interceptors that an operation gets at some stages, in order. */
  at(stages: readonly Stage[], operation: Operation, own: ChainParts["own"] = {}): Link[] {
    return stages.flatMap((stage) => {
      const applies = operation.kind !== "worker" || workerStages.includes(stage);
      const added = this.#added.filter((entry) => applies && entry.stage === stage);
      return [{ choose: () => own[stage], builtIn: true }, ...added].flatMap(({ choose, builtIn }) => {
        const interceptor = choose(operation);
        return interceptor ? { interceptor, builtIn } : [];
      });
    });
  }
}

/**
 * Fails an aborted call even if an interceptor further in hangs. Those further out would otherwise never see it end: it
 * would get no access line, go uncounted, and hold its slot in load shedding for good.
 */
const abandonOnAbort: Interceptor = (call, next) =>
  new Promise((resolve, reject) => {
    // One turn of the event loop lets the others unwind, and choose another error.
    call.onAbort((reason) => setImmediate(reject, reason));
    next().then(resolve, reject);
  });
