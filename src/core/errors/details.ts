/**
 * Google's standard error details, such as `BadRequest` and `RetryInfo`.
 * @module cortado/errors/details
 */

import { type BadRequest_FieldViolation, BadRequestSchema } from "../../gen/google/rpc/error_details_pb.js";
import { Code } from "./code.js";
import { refusal, type StatusError } from "./status-error.js";

export * from "../../gen/google/rpc/error_details_pb.js";

/** An `InvalidArgument` whose `BadRequest` detail says what is wrong with which fields. */
export function badRequest(
  ...fieldViolations: Pick<BadRequest_FieldViolation, "field" | "description">[]
): StatusError {
  const [first, ...more] = fieldViolations;
  const message = `${first?.field}: ${first?.description}${more.length > 0 ? ` (and ${more.length} more)` : ""}`;
  return refusal(Code.InvalidArgument, message, [{ desc: BadRequestSchema, value: { fieldViolations } }]);
}
