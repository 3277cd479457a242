/**
 * Google's standard error details, such as `BadRequest` and `RetryInfo`.
 * @module cortado/errors/details
 */

export * from "../../gen/google/rpc/error_details_pb.js";
