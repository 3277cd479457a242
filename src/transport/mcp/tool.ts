import type { DescMethod } from "@bufbuild/protobuf";
import { MethodOptions_IdempotencyLevel as Idempotency } from "@bufbuild/protobuf/wkt";
import type { Tool as Definition } from "@modelcontextprotocol/server";
import type { MethodPolicy } from "../../core/policy/method-policy.js";
import { commentOf, paragraphs } from "../openapi/comments.js";
import { declaredOperation } from "../openapi/options/declared.js";
import type { Endpoint } from "../rpc/endpoint.js";
import { inputSchema, outputSchema, type SchemaContext } from "./schema.js";

export interface Tool {
  readonly endpoint: Endpoint;
  readonly policy: MethodPolicy;
  /** What `tools/list` says of it. */
  readonly definition: Definition;
}

export function toolOf(name: string, endpoint: Endpoint, policy: MethodPolicy, context: SchemaContext): Tool {
  const { method, operation, streamsOut } = endpoint;
  const definition = {
    name,
    description: descriptionOf(method) ?? `Calls ${operation.name.slice(1)}.`,
    inputSchema: inputSchema(method.input, context),
    outputSchema: outputSchema(method.output, streamsOut, context),
    annotations: {
      readOnlyHint: method.idempotency === Idempotency.NO_SIDE_EFFECTS,
      idempotentHint: method.idempotency !== Idempotency.IDEMPOTENCY_UNKNOWN,
    },
  };
  return { endpoint, policy, definition: definition as Definition };
}

/** The method's comment, or else the summary and description in its OpenAPI options. */
export function descriptionOf(method: DescMethod): string | undefined {
  const { summary, description } = declaredOperation(method) as { summary?: string; description?: string };
  return commentOf(method) ?? paragraphs(summary, description);
}
