import type { DescMessage, Message } from "@bufbuild/protobuf";
import { checkInit } from "../../core/codec/check-init.js";
import { isRequired } from "../../core/codec/shapes.js";
import { Code } from "../../core/errors/code.js";
import { refusal } from "../../core/errors/status-error.js";
import { someType } from "./validation/rules.js";

const hasRequired = someType(({ fields }) => fields.some(isRequired));

/**
 * Refuses a request that lacks one of proto2's `required` fields, for a type that has any. A decoder cannot do it, since
 * REST fills a request from its body, its path and its query in turn.
 */
export function requiredCheck(desc: DescMessage): ((request: Message) => void) | undefined {
  if (!hasRequired(desc)) return undefined;
  return (request) => {
    try {
      checkInit(desc, request);
    } catch (cause) {
      throw refusal(Code.InvalidArgument, `the request is not a valid ${desc.typeName}: ${(cause as Error).message}`);
    }
  };
}
