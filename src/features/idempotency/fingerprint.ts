import { createHash } from "node:crypto";
import {
  createRegistry,
  type DescField,
  type DescFile,
  type DescMessage,
  type DescService,
  fromBinary,
  type Message,
  type Registry,
  toBinary,
} from "@bufbuild/protobuf";
import { isReflectMessage, type ReflectMessage, reflect } from "@bufbuild/protobuf/reflect";
import type { Any } from "@bufbuild/protobuf/wkt";

/** How many `Any`s deep a message is opened. The decoder's limit on depth does not reach into them. */
const maxAnyDepth = 4;

/** Makes the function that hashes a request, whatever protocol it came in and whatever order its maps had. */
export function fingerprinter(services: readonly DescService[]) {
  const files = new Set<DescFile>(services.map(({ file }) => file));
  for (const file of files) for (const dependency of file.dependencies) files.add(dependency);
  const registry = createRegistry(...files);
  return (desc: DescMessage, request: Message, keyField: DescField | undefined): Buffer => {
    const copy = canonical(reflect(desc, request, false), registry, 0);
    if (keyField) copy.clear(keyField);
    return createHash("sha256").update(toBinary(desc, copy.message)).digest();
  };
}

/** A copy whose maps are in the order of their keys. */
function canonical(message: ReflectMessage, registry: Registry, anyDepth: number): ReflectMessage {
  const copy = reflect(message.desc, undefined, false);
  const copyOf = (value: unknown): unknown => (isReflectMessage(value) ? canonical(value, registry, anyDepth) : value);
  for (const field of message.fields) {
    if (!message.isSet(field)) continue;
    if (field.fieldKind === "list") {
      const list = copy.get(field);
      for (const item of message.get(field)) list.add(copyOf(item));
    } else if (field.fieldKind === "map") {
      const map = copy.get(field);
      const entries = [...message.get(field)].sort(([a], [b]) => (String(a) < String(b) ? -1 : 1));
      for (const [key, value] of entries) map.set(key, copyOf(value));
    } else {
      copy.set(field, copyOf(message.get(field)));
    }
  }
  const unknown = message.getUnknown();
  if (unknown) copy.setUnknown(unknown);
  if (copy.desc.typeName === "google.protobuf.Any" && anyDepth < maxAnyDepth)
    repack(copy.message as Any, registry, anyDepth + 1);
  return copy;
}

function repack(any: Any, registry: Registry, anyDepth: number): void {
  const desc = registry.getMessage(any.typeUrl.slice(any.typeUrl.lastIndexOf("/") + 1));
  if (!desc) return;
  try {
    any.value = toBinary(
      desc,
      canonical(reflect(desc, fromBinary(desc, any.value), false), registry, anyDepth).message,
    );
  } catch {
    // Bytes that are not of their type are compared as they are, and are the handler's to refuse.
  }
}
