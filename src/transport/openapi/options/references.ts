import { createRegistry, type DescEnum, type DescFile, type DescMessage, type Registry } from "@bufbuild/protobuf";
import type { Schemas } from "../schemas.js";
import type { Schema } from "../value-schemas.js";
import { isObject } from "./merge.js";

const prefixes = /^(\.|#\/definitions\/|#\/components\/schemas\/)/;

/** Some files and all that they import. */
export function withImports(files: Iterable<DescFile>): DescFile[] {
  const all = new Set(files);
  for (const file of all) for (const dependency of file.dependencies) all.add(dependency);
  return [...all];
}

/**
 * Points the options' references at our schemas. They name a type as their own generator does: `.shop.v1.Order`,
 * `v1Order` or `Order`. One that names nothing is dropped, since it would make the whole document invalid.
 */
export function resolveReferences(
  document: Schema,
  schemas: Schemas,
  files: readonly DescFile[],
  warn: (message: string) => void,
): void {
  let registry: Registry | undefined;
  const typeNamed = (name: string): DescMessage | DescEnum | undefined => {
    registry ??= createRegistry(...withImports(files));
    const types = [...registry].filter((desc) => desc.kind === "message" || desc.kind === "enum");
    const aliases = (typeName: string) => typeName.split(".").map((_, i, parts) => parts.slice(i).join(""));
    const wanted = name.replace(/[._]/g, "");
    return (
      types.find(({ typeName }) => typeName === name) ??
      types.find(({ typeName }) => aliases(typeName.replaceAll("_", "")).includes(wanted))
    );
  };
  const resolved = (ref: string): Schema => {
    const name = ref.replace(prefixes, "");
    if (Object.hasOwn(schemas.components, name)) return { $ref: `#/components/schemas/${name}` };
    const type = typeNamed(name);
    if (type) return schemas.isVisible(type) ? schemas.type(type) : {};
    if (/^(google\.?)?(rpc\.?)?Status$/.test(name)) return schemas.status;
    warn(`an OpenAPI option refers to ${ref}, which is no message or enum that the services import`);
    return {};
  };
  const visit = (value: unknown): unknown => {
    if (Array.isArray(value)) return value.map(visit);
    if (!isObject(value)) return value;
    const { $ref, ...rest } = value;
    const needsLookUp = typeof $ref === "string" && /^[\w.-]+$/.test($ref.replace(prefixes, ""));
    const entries = Object.entries(needsLookUp ? rest : value).map(([key, each]) => [key, visit(each)]);
    return { ...(needsLookUp && resolved($ref)), ...Object.fromEntries(entries) };
  };
  Object.assign(document, visit(document));
  // A reference may bring in a type that has references of its own.
  const done = new Set<string>();
  while (done.size < Object.keys(schemas.components).length) {
    for (const name of Object.keys(schemas.components).filter((each) => !done.has(each))) {
      schemas.components[name] = visit(schemas.components[name]) as Schema;
      done.add(name);
    }
  }
}
