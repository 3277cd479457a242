import { BadRequestSchema, ErrorInfoSchema } from "cortado/errors/details";
import { type Call, Code, refusal } from "cortado/plugin";

const reason = (name: string) => ({ desc: ErrorInfoSchema, value: { reason: name, domain: "cortado" } });

export function keyMissing(hasField: boolean): Error {
  const message = `this method needs ${hasField ? "a request_id or " : ""}an Idempotency-Key header`;
  return refusal(Code.InvalidArgument, message, [reason("IDEMPOTENCY_KEY_MISSING")]);
}

export function keyInvalid(field: string): Error {
  const description = "must be 1 to 255 printable ASCII characters, with no spaces";
  const violation = { desc: BadRequestSchema, value: { fieldViolations: [{ field, description }] } };
  return refusal(Code.InvalidArgument, `${field} ${description}`, [reason("IDEMPOTENCY_KEY_INVALID"), violation]);
}

export function keyReused({ protocol, http }: Call): Error {
  if (protocol === "rest" && http) http.status = 422;
  const message = "this idempotency key was used for a different request";
  return refusal(Code.InvalidArgument, message, [reason("IDEMPOTENCY_KEY_REUSED")]);
}

export function keyInUse(call: Call): Error {
  if (call.protocol === "grpc") call.responseTrailers.set("grpc-retry-pushback-ms", "1000");
  call.http?.responseHeaders.set("retry-after", "1");
  const message = "a call with this idempotency key is still running";
  return refusal(Code.Aborted, message, [reason("IDEMPOTENCY_KEY_IN_USE")]);
}
