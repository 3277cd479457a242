// Protovalidate reads its rules from descriptors. A type with protoc-gen-validate's rules gets a copy that has ours,
// and the original stays as reflection shows it.
import {
  clone,
  create,
  createFileRegistry,
  type DescFile,
  type DescMessage,
  getOption,
  setExtension,
} from "@bufbuild/protobuf";
import { nestedTypes } from "@bufbuild/protobuf/reflect";
import {
  FieldOptionsSchema,
  FileDescriptorProtoSchema,
  MessageOptionsSchema,
  OneofOptionsSchema,
} from "@bufbuild/protobuf/wkt";
import * as validate from "@bufbuild/protovalidate/gen/buf/validate/validate_pb.js";
import { once } from "../../../core/codec/once.js";
import { filesOf } from "../../../core/codec/registry.js";
import { attempt } from "../../../core/errors/inspect.js";
import { fieldRules } from "./field-rules.js";
import { pgvRequires } from "./pgv.js";

/** The same type, with every rule in it and inside it as Protovalidate's. */
export function mappedType(desc: DescMessage): DescMessage {
  return mappedFile(desc.file).types?.get(desc.typeName) ?? desc;
}

const mappedFile = once((file: DescFile): { file: DescFile; types?: Map<string, DescMessage> } => {
  if (!filesOf(file.dependencies).some(({ proto }) => proto.package === "validate")) return { file };
  const proto = clone(FileDescriptorProtoSchema, file.proto);
  const imports = file.dependencies.map((dependency) => mappedFile(dependency).file);
  const registry = createFileRegistry(proto, (name) => imports.find((other) => other.proto.name === name));
  const copy = registry.getFile(proto.name) as DescFile;
  const types = [...nestedTypes(copy)].filter((type) => type.kind === "message");
  for (const type of types) rewrite(type);
  return { file: copy, types: new Map(types.map((type) => [type.typeName, type])) };
});

function rewrite(desc: DescMessage): void {
  for (const oneof of desc.oneofs.filter(pgvRequires)) {
    oneof.proto.options ??= create(OneofOptionsSchema);
    setExtension(oneof.proto.options, validate.oneof, create(validate.OneofRulesSchema, { required: true }));
  }
  for (const field of desc.fields) {
    // A rule that cannot be enforced has stopped start-up already, if any request holds this type.
    const rules = attempt(() => fieldRules(field));
    if (!rules) continue;
    field.proto.options ??= create(FieldOptionsSchema);
    const isRequiredByPgv = rules.required && !getOption(field, validate.field).required;
    setExtension(field.proto.options, validate.field, rules);
    if (isRequiredByPgv && rules.ignore === validate.Ignore.ALWAYS) requireInMessage(desc, field.name);
  }
}

/** `{ required: true, skip: true }`: to Protovalidate, a field that is ignored is not required either. */
function requireInMessage(desc: DescMessage, name: string): void {
  const rules = getOption(desc, validate.message);
  rules.oneof.push(create(validate.MessageOneofRuleSchema, { fields: [name], required: true }));
  desc.proto.options ??= create(MessageOptionsSchema);
  setExtension(desc.proto.options, validate.message, rules);
}
