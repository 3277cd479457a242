import { create, type DescMessage, type Message, type Registry, toBinary } from "@bufbuild/protobuf";
import { CompilationError, createValidator, type Violation, violationToProto } from "@bufbuild/protovalidate";
import { ViolationsSchema } from "@bufbuild/protovalidate/gen/buf/validate/validate_pb.js";
import type { Interceptor } from "../../../core/call/interceptor.js";
import { Code } from "../../../core/errors/code.js";
import { StatusError } from "../../../core/errors/status-error.js";
import { checkRules, wrongRule } from "./check-rules.js";
import { isExempt } from "./exemptions.js";
import { mappedType } from "./mapped-type.js";
import { hasRules } from "./rules.js";

/** A request with more values than this gets only its first violation, since listing millions takes seconds. */
const maxValuesListed = 10_000;
/** Exempting a violation needs the full list of them, so a request with more values than this gets no exemptions. */
const maxValuesExempted = 100_000;
/** As many violations as fit into this are listed. gRPC's trailers may hold fewer. */
const maxDetailBytes = 3000;
const maxMessageChars = 500;

/** Returns a function that gives the interceptor for one request type. That throws if a rule cannot be compiled. */
export function validation(registry: Registry): (desc: DescMessage) => Interceptor {
  const checkFor = validators(registry);
  return (input) => {
    const check = checkFor(input);
    return (call, next) => {
      call.onRequest(check);
      return next();
    };
  };
}

/** Like `validation`, but gives the check itself. */
export function validators(registry: Registry): (desc: DescMessage) => (message: Message) => void {
  const first = createValidator({ registry, failFast: true });
  const all = createValidator({ registry });
  const checked = new Set<DescMessage>();

  function checkTypes(root: DescMessage): void {
    const found = new Set([root]);
    for (const type of found) {
      checked.add(type);
      checkRules(type, registry);
      for (const { message } of type.fields)
        if (message && !checked.has(message) && hasRules(message)) found.add(message);
    }
    for (const type of [...found].map(mappedType)) {
      const { error } = all.validate(type, create(type));
      if (error instanceof CompilationError) throw wrongRule(type.typeName, error.message, error);
    }
  }

  return (input) => {
    checkTypes(input);
    const desc = mappedType(input);
    return (request) => {
      const result = first.validate(desc, request);
      if (result.kind === "valid") return;
      if (result.kind === "error") throw result.error;
      const counts = (violation: Violation): boolean => !isExempt(desc, request, violation, registry);
      const isSure = result.violations.some(counts);
      if (roomAfter(request, isSure ? maxValuesListed : maxValuesExempted) <= 0) throw refusal(result.violations);
      const whole = all.validate(desc, request);
      if (whole.kind === "error" && !isSure) throw whole.error;
      const violations = (whole.violations ?? result.violations).filter(counts);
      if (violations.length > 0) throw refusal(violations);
    };
  };
}

/** Counts the values in a message down from `room`, and stops at zero. */
function roomAfter(value: unknown, room: number): number {
  let left = room - 1;
  if (typeof value !== "object" || value === null || value instanceof Uint8Array) return left;
  for (const inner of Array.isArray(value) ? value : Object.values(value)) {
    if (left <= 0) break;
    left = roomAfter(inner, left);
  }
  return left;
}

function refusal(violations: readonly Violation[]): StatusError {
  const fitting = [];
  let room = maxDetailBytes;
  for (const violation of violations) {
    const [proto, schema] = violationToProto(violation);
    room -= toBinary(schema, proto).length + 3;
    if (room < 0) break;
    fitting.push(proto);
  }
  // A map key in a field's path is the caller's text, and may be of any length.
  const text = String(violations[0]).slice(0, maxMessageChars);
  const more = violations.length > 1 ? ` (and ${violations.length - 1} more)` : "";
  return new StatusError(Code.InvalidArgument, `${text}${more}`, {
    details: [{ desc: ViolationsSchema, value: { violations: fitting } }],
  });
}
