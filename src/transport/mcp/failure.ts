import { create, type MessageInitShape } from "@bufbuild/protobuf";
import { type FieldPathElement, ViolationsSchema } from "@bufbuild/protovalidate/gen/buf/validate/validate_pb.js";
import type { Codecs } from "../../core/codec/codec.js";
import { Code } from "../../core/errors/code.js";
import { attempt } from "../../core/errors/inspect.js";
import type { Status } from "../../core/errors/status-error.js";

/** A failure as a model reads it: the code, the message, each detail, and when to try again. */
export function describeFailure(
  { code, message, details }: Status,
  codecs: Codecs,
  retryAfter?: string | null,
): string {
  const lines = [`${Code[code].replace(/\B[A-Z]/g, "_$&").toUpperCase()}: ${message}`];
  for (const { desc, value } of details) {
    // An Any of a type that the app does not know has no JSON.
    const text = attempt(() =>
      desc.typeName === ViolationsSchema.typeName
        ? describeViolations(value as MessageInitShape<typeof ViolationsSchema>)
        : codecs.json(desc, { omitDefaults: true }).encode(value),
    );
    if (text) lines.push(`${desc.name}: ${text}`);
  }
  if (retryAfter) lines.push(`Try again in ${retryAfter} s.`);
  return lines.join("\n");
}

/** Drops the field numbers and types, which are of no use to a model. */
function describeViolations(init: MessageInitShape<typeof ViolationsSchema>): string {
  const described = create(ViolationsSchema, init).violations.map(({ field, message, ruleId }) => ({
    field: field?.elements.map(stepOf).join("."),
    message,
    ruleId,
  }));
  return JSON.stringify(described);
}

function stepOf({ fieldName, subscript }: FieldPathElement): string {
  return subscript.case ? `${fieldName}[${subscript.value}]` : fieldName;
}
