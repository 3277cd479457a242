import { checkKeys } from "cortado/plugin";
import { type AnyBuilder, type AnyDatum, type Build, type Builder, builder, type Values } from "./builder.js";
import { toDot, toMermaid, toSvg } from "./draw.js";
import { type Graph, linkGraph } from "./graph.js";
import type { PlanResult } from "./result.js";
import { Run, type RunOptions } from "./run.js";

const runOptions = ["outputs", "concurrency", "signal"];

/** Builders in dependency order. It is stateless, so any number of runs may be in progress at once. */
export class Plan<Inputs extends readonly AnyDatum[]> {
  readonly #graph: Graph;

  /** @internal */
  constructor(graph: Graph) {
    this.#graph = graph;
  }

  /** Takes the values of the inputs, in order. Rejects with a `PlanError`, or with the reason of its cancellation. */
  run(inputs: Readonly<Values<Inputs>>, options?: RunOptions): Promise<PlanResult> {
    return new Promise((resolve, reject) => {
      if (options) checkKeys(options, runOptions);
      new Run(this.#graph, inputs, options ?? {}, resolve, reject).advance();
    });
  }

  /** A copy of this plan in which `build` does the work of `original`, for a test. */
  replace<Takes extends readonly AnyDatum[], T>(
    original: Builder<Takes, T>,
    build: NoInfer<Build<Takes, T>>,
  ): Plan<Inputs> {
    const { inputs, slots } = this.#graph;
    const replaced = slots.get(original?.makes)?.builder;
    if (!replaced || replaced.takes !== original.takes)
      throw new Error(`the builder "${original?.name}" is not in this plan`);
    const builders = slots.all.flatMap((slot) => slot.builder ?? []);
    return new Plan(linkGraph(inputs, builders.with(builders.indexOf(replaced), builder({ ...original, build }))));
  }

  /** The graph as the text of a Mermaid diagram. */
  toMermaid(): string {
    return toMermaid(this.#graph);
  }

  /** The graph in Graphviz's DOT language. */
  toDot(): string {
    return toDot(this.#graph);
  }

  /** Lays the graph out with Graphviz, which is loaded on first use. */
  toSvg(): Promise<string> {
    return toSvg(this.#graph);
  }
}

/** Orders builders, once. A missing input, a cycle or two makers of one datum throws an error that names them. */
export function compile<const Inputs extends readonly AnyDatum[] = []>(definition: {
  /** The data that each run is given, in order. */
  inputs?: Inputs;
  /** The steps, in any order. */
  builders: readonly AnyBuilder[];
}): Plan<Inputs> {
  checkKeys(definition, ["inputs", "builders"]);
  const { inputs = [], builders } = definition;
  if (!Array.isArray(inputs) || !Array.isArray(builders)) {
    throw new TypeError("compile() takes { inputs, builders }, and both are arrays");
  }
  return new Plan(linkGraph(inputs, builders));
}
