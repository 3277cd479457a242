import { authenticationKey } from "../core/auth/plugin.js";
import type { MethodSummary } from "../core/plugin/inspector.js";
import { mcpKey } from "../core/plugin/keys.js";
import { describePolicy } from "../core/policy/describe.js";
import { policiesKey } from "../core/policy/plugin.js";
import { commentOf } from "../transport/openapi/comments.js";
import { exampleRequest } from "../transport/openapi/examples/request.js";
import { unique } from "../transport/openapi/paths.js";
import { httpRulesKey } from "../transport/protocol/rest/plugin.js";
import { endpointsKey } from "../transport/rpc/plugin.js";
import type { Assembly } from "./assembly.js";

export function describeMethods(assembly: Assembly): MethodSummary[] {
  const operationIds = new Set<string>();
  const endpoints = (assembly.get(endpointsKey) ?? []).filter(({ operation }) => !operation.probe);
  return endpoints.map(({ method, operation }) => ({
    method,
    comment: commentOf(method),
    example: exampleRequest(method, assembly.get(httpRulesKey)?.get(method)?.[0]),
    policy: describePolicy(assembly.get(policiesKey)?.of(method) ?? {}, {
      needsCredentials: Boolean(assembly.get(authenticationKey)?.requiredFor(operation).length),
      tool: assembly.get(mcpKey)?.toolNames().get(method),
    }),
    routes: (assembly.get(httpRulesKey)?.get(method) ?? []).map(({ httpMethod, template }) => ({
      method: httpMethod,
      path: template.text,
      operationId: unique(`${method.parent.name}_${method.name}`, operationIds),
    })),
  }));
}
