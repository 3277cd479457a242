import type { DescMethod, DescService } from "@bufbuild/protobuf";
import { BinaryReader } from "@bufbuild/protobuf/wire";
import { MethodOptions_IdempotencyLevel as IdempotencyLevel } from "@bufbuild/protobuf/wkt";
import { registryOf } from "../codec/registry.js";

/** The field number of both extensions in `cortado/options.proto`. */
const optionNumber = 78236;
/** The field number of `Policy.idempotent`. */
const idempotentNumber = 12;

/** Whether a service or a method has our option. It needs no generated code, so an app with none loads none. */
export function declaresPolicy(desc: DescService | DescMethod): boolean {
  const { options } = desc.proto;
  if (!options?.$unknown?.some(({ no }) => no === optionNumber)) return false;
  // Anyone may use the number for an option of their own.
  const registry = registryOf([desc.kind === "service" ? desc : desc.parent], []);
  const extendee = registry.getMessage(options.$typeName);
  return (extendee && registry.getExtensionFor(extendee, optionNumber))?.typeName.startsWith("cortado.") ?? true;
}

/** Whether a service's `idempotent` applies to one of its methods. */
export function inheritsIdempotent({ methodKind, idempotency }: DescMethod): boolean {
  return methodKind === "unary" && idempotency !== IdempotencyLevel.NO_SIDE_EFFECTS;
}

/** Whether the proto makes a method `idempotent`. For a client, which must pass over fields that it does not know. */
export function declaresIdempotent(method: DescMethod): boolean {
  return statedIdempotent(method) ?? (inheritsIdempotent(method) && statedIdempotent(method.parent) === true);
}

function statedIdempotent(desc: DescService | DescMethod): boolean | undefined {
  let stated: boolean | undefined;
  for (const { no, data } of declaresPolicy(desc) ? (desc.proto.options?.$unknown ?? []) : []) {
    if (no !== optionNumber) continue;
    const reader = new BinaryReader(new BinaryReader(data).bytes());
    while (reader.pos < reader.len) {
      const [number, wireType] = reader.tag();
      if (number === idempotentNumber) stated = reader.bool();
      else reader.skip(wireType, number);
    }
  }
  return stated;
}
