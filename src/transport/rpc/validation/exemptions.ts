// The Protovalidate violations that are ignored.
import type { DescField, DescMessage, Message, Registry } from "@bufbuild/protobuf";
import {
  isReflectMessage,
  type ReflectList,
  type ReflectMap,
  type ReflectMessage,
  reflect,
} from "@bufbuild/protobuf/reflect";
import { isWrapperDesc } from "@bufbuild/protobuf/wkt";
import type { Violation } from "@bufbuild/protovalidate";
import { Ignore } from "@bufbuild/protovalidate/gen/buf/validate/validate_pb.js";
import { once } from "../../../core/codec/once.js";
import { isZero } from "../../../core/codec/scalars.js";
import { fieldRules } from "./field-rules.js";
import { hasOptionNumber, pgvOption } from "./rules.js";
import { isOutsideMask, isUpdate } from "./update-mask.js";

export function isExempt(desc: DescMessage, request: Message, violation: Violation, registry: Registry): boolean {
  const path = violation.field;
  let value: unknown = reflect(desc, request);
  for (let index = 0; ; index++) {
    // An update may be one of a batch.
    if (
      isReflectMessage(value) &&
      isUpdate(value.desc) &&
      isOutsideMask(value, path.slice(index), violation, registry)
    ) {
      return true;
    }
    const step = path[index];
    if (step?.kind === "field") value = (value as ReflectMessage).get(step);
    else if (step?.kind === "list_sub") value = (value as ReflectList).get(step.index);
    else if (step?.kind === "map_sub") value = (value as ReflectMap).get(step.key);
    else break;
  }
  const last = path.at(-1);
  return last?.kind === "field" && violation.ruleId !== "required" && ignoresEmpty(last) && isEmpty(value);
}

/** protoc-gen-validate's `ignore_empty` also covers an empty value that is set, as in an `optional` or a wrapper. */
const ignoresEmpty = once(
  (field: DescField) => hasOptionNumber(field, pgvOption) && fieldRules(field)?.ignore === Ignore.IF_ZERO_VALUE,
);

function isEmpty(value: unknown): boolean {
  if (!isReflectMessage(value)) return isZero(value);
  return isWrapperDesc(value.desc) && isZero((value.message as Message & { value: unknown }).value);
}
