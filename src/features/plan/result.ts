import { AppError, adopt, messageOf } from "cortado/errors";
import type { AnyDatum, Datum } from "./builder.js";
import type { Graph } from "./graph.js";

/** Marks a datum that has no value, since `undefined` is a valid one. */
export const unbuilt: unique symbol = Symbol("unbuilt");

/** The inputs of one run, and what it built. */
export class PlanResult {
  readonly #slots: Graph["slots"];
  readonly #values: readonly unknown[];

  /** @internal */
  constructor(graph: Graph, values: readonly unknown[]) {
    this.#slots = graph.slots;
    this.#values = values;
  }

  /** Whether the run was given this datum, or built it. */
  has(datum: AnyDatum): boolean {
    const slot = this.#slots.get(datum);
    return slot !== undefined && this.#values[slot.index] !== unbuilt;
  }

  /** Throws if the run did not build `datum`. */
  get<T>(datum: Datum<T>): T {
    const slot = this.#slots.get(datum);
    if (!slot) throw new Error(`"${datum?.name}" is not a datum of this plan`);
    const value = this.#values[slot.index];
    if (value === unbuilt) throw new Error(`"${datum.name}" was not built in this run`);
    return value as T;
  }
}

/** One builder that failed in a run. */
export interface BuilderFailure {
  /** The builder's name. */
  readonly builder: string;
  /** What it threw. */
  readonly error: unknown;
}

/** A run in which a builder failed. `cause` is what the first to fail threw, and a caller gets that status. */
export class PlanError extends AppError {
  /** The name of the first builder that failed. */
  readonly builder: string;
  /** Every builder that failed, starting with the first. */
  readonly failures: readonly BuilderFailure[];
  /** The names of the builders that did not run, because they depend on one that failed. */
  readonly skipped: readonly string[];
  // Private, so that logging the error does not write out every value that the run built.
  readonly #result: PlanResult;

  /** @internal */
  constructor(failures: readonly BuilderFailure[], skipped: readonly string[], result: PlanResult) {
    const { builder, error } = failures[0] as BuilderFailure;
    const { code, details, severity, fields } = adopt(error);
    const message = `the builder "${builder}" failed: ${messageOf(error)}`;
    super(message, { cause: error, code, details, severity, fields, transparent: true });
    this.builder = builder;
    this.failures = failures;
    this.skipped = skipped;
    this.#result = result;
  }

  /** What was built despite the failure. */
  get result(): PlanResult {
    return this.#result;
  }
}
