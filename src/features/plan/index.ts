/**
 * Steps that declare what they take and make, and run in parallel where they can.
 * @module cortado/plan
 */

export type { AnyDatum } from "./builder.js";
export { type AnyBuilder, type BuildContext, type Builder, builder, type Datum, datum } from "./builder.js";
export { compile, type Plan } from "./plan.js";
export type { BuilderFailure } from "./result.js";
export { PlanError, type PlanResult } from "./result.js";
export type { RunOptions } from "./run.js";
