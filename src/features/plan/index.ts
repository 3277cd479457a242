/**
 * Steps that declare what they take and make, and run in parallel where they can.
 * @module cortado/plan
 */

export {
  type AnyBuilder,
  type AnyDatum,
  type BuildContext,
  type Builder,
  builder,
  type Datum,
  datum,
} from "./builder.js";
export { compile, type Plan } from "./plan.js";
export { type BuilderFailure, PlanError, type PlanResult } from "./result.js";
export type { RunOptions } from "./run.js";
