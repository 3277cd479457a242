import { setMaxListeners } from "node:events";
import { type Call, currentCall, isThenable } from "cortado/plugin";
import { isTracing, withSpan } from "cortado/telemetry";
import type { AnyBuilder, AnyDatum, BuildContext } from "./builder.js";
import type { Graph } from "./graph.js";
import { type BuilderFailure, PlanError, PlanResult, unbuilt } from "./result.js";
import type { Slot } from "./slots.js";

/** What one run of a plan builds, and how. */
export interface RunOptions {
  /** Runs only the builders that these data need. By default, every builder runs. */
  outputs?: readonly AnyDatum[];
  /** The most builders that may be in progress at once. No limit by default. */
  concurrency?: number;
  /** Cancels the run. By default, the current call's signal does. */
  signal?: AbortSignal;
}

/** In `#waiting`: the outputs do not need this builder. Counting down from here never reaches zero. */
const unneeded = -1;

/** One run of a plan. A builder that returns a plain value costs no promise and no turn of the event loop. */
export class Run implements BuildContext {
  readonly #graph: Graph;
  readonly #concurrency: number;
  readonly #resolve: (result: PlanResult) => void;
  readonly #reject: (error: unknown) => void;
  readonly #values: unknown[];
  /** For each slot, how many of its sources have no value yet. */
  readonly #waiting: number[];
  /** Sized at once: growing by steps costs a large plan more than its builders do. */
  readonly #ready: Slot[];
  readonly #failures: BuilderFailure[] = [];
  readonly #call: Call | undefined;
  readonly #traced = isTracing();
  #signal: AbortSignal | undefined;
  #onAbort: (() => void) | undefined;
  #readied = 0;
  #started = 0;
  #inProgress = 0;

  constructor(
    graph: Graph,
    inputs: readonly unknown[],
    { outputs, concurrency = Number.POSITIVE_INFINITY, signal }: RunOptions,
    resolve: (result: PlanResult) => void,
    reject: (error: unknown) => void,
  ) {
    if (!Array.isArray(inputs) || inputs.length !== graph.inputs.length) {
      throw new TypeError(
        `run() takes an array of the plan's inputs: [${graph.inputs.map(({ name }) => name).join(", ")}]`,
      );
    }
    if (!(concurrency >= 1)) throw new RangeError(`concurrency must be at least 1, not ${concurrency}`);
    this.#graph = graph;
    this.#concurrency = Math.floor(concurrency);
    this.#resolve = resolve;
    this.#reject = reject;
    this.#signal = signal;
    this.#call = signal ? undefined : currentCall();
    this.#values = new Array(graph.slots.all.length).fill(unbuilt);
    this.#waiting = new Array(graph.slots.all.length).fill(unneeded);
    this.#ready = new Array(graph.slots.all.length);
    for (const slot of outputs ? neededFor(outputs, graph) : graph.order) {
      this.#waiting[slot.index] = slot.sources.length;
      if (slot.builder && slot.sources.length === 0) this.#ready[this.#readied++] = slot;
    }
    for (let i = 0; i < inputs.length; i++)
      this.#store(graph.slots.get(graph.inputs[i] as AnyDatum) as Slot, inputs[i]);
  }

  /** Made on first use, since most runs never look at it. */
  get signal(): AbortSignal {
    this.#signal ??= this.#call?.signal ?? new AbortController().signal;
    return this.#signal;
  }

  /** Starts all that may start, and settles the run if that leaves nothing in progress. */
  advance(): void {
    while (this.#started < this.#readied && this.#inProgress < this.#concurrency && !this.#cancelled) {
      this.#start(this.#ready[this.#started++] as Slot);
    }
    if (this.#inProgress === 0 || this.#cancelled) this.#settle();
    else if (!this.#onAbort && (this.#signal || this.#call)) {
      this.#onAbort = () => this.#settle();
      // Any number of runs may share a signal, and each removes its listener.
      setMaxListeners(0, this.signal);
      this.signal.addEventListener("abort", this.#onAbort);
    }
  }

  get #cancelled(): boolean {
    return this.#signal ? this.#signal.aborted : this.#call?.abortReason !== undefined;
  }

  #start(slot: Slot): void {
    const parameters: unknown[] = [];
    for (const source of slot.sources) parameters.push(this.#values[source.index]);
    parameters.push(this);
    try {
      const value = this.#build(slot.builder as AnyBuilder, parameters);
      if (isThenable(value)) this.#await(slot, value);
      else this.#store(slot, value);
    } catch (error) {
      this.#fail(slot, error);
    }
  }

  #build({ name, build }: AnyBuilder, parameters: unknown[]): unknown {
    if (!this.#traced) return Reflect.apply(build, undefined, parameters);
    return withSpan(`plan:${name}`, () => Reflect.apply(build, undefined, parameters));
  }

  #await(slot: Slot, pending: PromiseLike<unknown>): void {
    this.#inProgress++;
    Promise.resolve(pending).then(
      (value) => {
        this.#inProgress--;
        this.#store(slot, value);
        this.advance();
      },
      (error) => {
        this.#inProgress--;
        this.#fail(slot, error);
        this.advance();
      },
    );
  }

  #store(slot: Slot, value: unknown): void {
    this.#values[slot.index] = value;
    for (const dependent of slot.dependents) {
      if (--(this.#waiting[dependent.index] as number) === 0) this.#ready[this.#readied++] = dependent;
    }
  }

  #fail(slot: Slot, error: unknown): void {
    this.#failures.push({ builder: (slot.builder as AnyBuilder).name, error });
  }

  #settle(): void {
    if (this.#onAbort) this.signal.removeEventListener("abort", this.#onAbort);
    const result = new PlanResult(this.#graph, this.#values);
    if (this.#cancelled) this.#reject(this.signal.reason);
    else if (this.#failures.length === 0) this.#resolve(result);
    else {
      const skipped = this.#graph.order.filter(({ index }) => (this.#waiting[index] as number) > 0);
      const names = skipped.map(({ builder }) => (builder as AnyBuilder).name);
      this.#reject(new PlanError(this.#failures, names, result));
    }
  }
}

function neededFor(outputs: readonly AnyDatum[], { slots }: Graph): Set<Slot> {
  const needed = new Set<Slot>();
  for (const datum of outputs) {
    const slot = slots.get(datum);
    if (!slot) throw new Error(`the output "${datum?.name}" is not a datum of this plan`);
    needed.add(slot);
  }
  // A set's iterator also visits what is added on the way.
  for (const slot of needed) for (const source of slot.sources) needed.add(source);
  return needed;
}
