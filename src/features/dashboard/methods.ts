import { create, type DescMethod, type DescService, toJsonString } from "@bufbuild/protobuf";
import { attempt } from "../../core/errors/inspect.js";
import { commentOf } from "../../transport/openapi/comments.js";
import { unique } from "../../transport/openapi/paths.js";
import type { HttpRules } from "../../transport/protocol/rest/plugin.js";

/** Each method with its REST routes and its policy. `anchor` is where Swagger UI shows a route. */
export function describeServices(
  services: readonly DescService[],
  rules: HttpRules | undefined,
  policies: ReadonlyMap<DescMethod, readonly string[]>,
): object[] {
  const operationIds = new Set<string>();
  const describe = (method: DescMethod): object => ({
    name: method.name,
    kind: method.methodKind,
    comment: commentOf(method),
    input: method.input.name,
    output: method.output.name,
    policy: policies.get(method) ?? [],
    example: exampleOf(method),
    rules: (rules?.get(method) ?? []).map(({ httpMethod, template }) => ({
      method: httpMethod,
      path: template.text,
      anchor: `#/${method.parent.typeName}/${unique(`${method.parent.name}_${method.name}`, operationIds)}`,
    })),
  });
  return services.map((service) => ({ name: service.typeName, methods: service.methods.map(describe) }));
}

/** A request with every plain field at its default, to fill in. */
function exampleOf({ input }: DescMethod): string {
  return attempt(() => toJsonString(input, create(input), { alwaysEmitImplicit: true, prettySpaces: 2 })) ?? "{}";
}
