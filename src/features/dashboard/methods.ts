import type { DescMessage } from "@bufbuild/protobuf";
import { hasCustomJsonRepresentation } from "@bufbuild/protobuf/wkt";
import type { MethodSummary } from "cortado/plugin";

/** A message's fields, by both names that JSON may use. `type` is there if the values are messages. */
type Fields = Record<string, { type: string | undefined; isMap: boolean }>;

/** Each service with its methods, and the fields of their requests. `anchor` is where Swagger UI shows a route. */
export function describeMethods(methods: readonly MethodSummary[]): object {
  const describe = ({ method, comment, policy, routes, example }: MethodSummary): object => ({
    name: method.name,
    kind: method.methodKind,
    comment,
    input: method.input.name,
    inputType: method.input.typeName,
    output: method.output.name,
    policy,
    example,
    rules: routes.map(({ operationId, ...route }) => ({
      ...route,
      anchor: `#/${method.parent.typeName}/${operationId}`,
    })),
  });
  const services = [...new Set(methods.map(({ method }) => method.parent))].map((service) => ({
    name: service.typeName,
    methods: methods.filter(({ method }) => method.parent === service).map(describe),
  }));
  return { services, types: fieldsByType(methods.map(({ method }) => method.input)) };
}

function fieldsByType(roots: readonly DescMessage[]): Record<string, Fields> {
  const messages = new Set(roots);
  const types: Record<string, Fields> = {};
  for (const desc of messages) {
    if (hasCustomJsonRepresentation(desc)) continue;
    const fields = desc.fields.flatMap(({ name, jsonName, message, fieldKind }) => {
      if (message) messages.add(message);
      return [name, jsonName].map((key) => [key, { type: message?.typeName, isMap: fieldKind === "map" }]);
    });
    types[desc.typeName] = Object.fromEntries(fields);
  }
  return types;
}
