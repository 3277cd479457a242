import type { DescMethod, DescService } from "@bufbuild/protobuf";
import { registryOf } from "../codec/registry.js";

/** That of both extensions in `cortado/options.proto`. */
const optionNumber = 78236;

/** Whether a service or a method has our option. It needs no generated code, so an app with none loads none. */
export function declaresPolicy(desc: DescService | DescMethod): boolean {
  const { options } = desc.proto;
  if (!options?.$unknown?.some(({ no }) => no === optionNumber)) return false;
  // Anyone may use the number for an option of their own.
  const registry = registryOf([desc.kind === "service" ? desc : desc.parent], []);
  const extendee = registry.getMessage(options.$typeName);
  return (extendee && registry.getExtensionFor(extendee, optionNumber))?.typeName.startsWith("cortado.") ?? true;
}
