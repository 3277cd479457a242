// Finds at start-up the faults that the library would meet only on some later request.
import { isCelError, run } from "@bufbuild/cel";
import { type DescMessage, getOption, type Registry } from "@bufbuild/protobuf";
import {
  type FieldRules,
  type MessageRules,
  message as messageOption,
} from "@bufbuild/protovalidate/gen/buf/validate/validate_pb.js";
import { fieldsRead, type Shape, shapeOf } from "./cel-fields.js";
import { fieldRules } from "./field-rules.js";

/** The CEL rules of a message or a field, in both spellings. */
export function celRules({ cel, celExpression }: FieldRules | MessageRules): { id: string; expression: string }[] {
  return [...cel, ...celExpression.map((expression) => ({ id: expression, expression }))];
}

/** Throws for a rule of this type, or of one of its fields, that could never be enforced. */
export function checkRules(desc: DescMessage, registry: Registry): void {
  checkCel(desc.typeName, getOption(desc, messageOption), { kind: "message", desc }, registry);
  for (const field of desc.fields) {
    checkValue(`${desc.typeName}.${field.name}`, fieldRules(field), shapeOf(field), registry);
  }
}

function checkValue(name: string, rules: FieldRules | undefined, shape: Shape, registry: Registry): void {
  if (!rules) return;
  checkCel(name, rules, shape, registry);
  const { type } = rules;
  const item: Shape = "item" in shape ? shape.item : { kind: "unknown" };
  if (type.case === "repeated") checkValue(name, type.value.items, item, registry);
  if (type.case === "map") {
    checkValue(name, type.value.keys, { kind: "scalar" }, registry);
    checkValue(name, type.value.values, item, registry);
  }
  if ((type.case === "string" || type.case === "bytes") && type.value.pattern) {
    const result = run("''.matches(pattern)", { pattern: type.value.pattern });
    if (isCelError(result)) throw wrongRule(name, `its pattern is not RE2: ${result.message}`);
  }
}

function checkCel(name: string, rules: FieldRules | MessageRules, self: Shape, registry: Registry): void {
  for (const { id, expression } of celRules(rules)) {
    try {
      fieldsRead(expression, self, registry);
    } catch (cause) {
      throw wrongRule(name, `in ${JSON.stringify(id || expression)}, ${(cause as Error).message}`, cause);
    }
  }
}

export function wrongRule(name: string, reason: string, cause?: unknown): Error {
  return new Error(`a validation rule of ${name} is wrong: ${reason}`, { cause });
}
