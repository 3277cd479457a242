import { create, type DescMethod, toJsonString } from "@bufbuild/protobuf";
import { attempt } from "cortado/errors";
import type { MethodSummary } from "cortado/plugin";

/** Each service with its methods. `anchor` is where Swagger UI shows a route. */
export function describeServices(methods: readonly MethodSummary[]): object[] {
  const describe = ({ method, comment, policy, routes }: MethodSummary): object => ({
    name: method.name,
    kind: method.methodKind,
    comment,
    input: method.input.name,
    output: method.output.name,
    policy,
    example: exampleOf(method),
    rules: routes.map(({ operationId, ...route }) => ({
      ...route,
      anchor: `#/${method.parent.typeName}/${operationId}`,
    })),
  });
  return [...new Set(methods.map(({ method }) => method.parent))].map((service) => ({
    name: service.typeName,
    methods: methods.filter(({ method }) => method.parent === service).map(describe),
  }));
}

/** A request with every plain field at its default, to fill in. */
function exampleOf({ input }: DescMethod): string {
  return attempt(() => toJsonString(input, create(input), { alwaysEmitImplicit: true, prettySpaces: 2 })) ?? "{}";
}
