import { create, createFileRegistry, setExtension } from "@bufbuild/protobuf";
import { FileDescriptorProtoSchema, MethodOptionsSchema, ServiceOptionsSchema } from "@bufbuild/protobuf/wkt";
import { filesOf } from "../../src/core/codec/registry.js";
import * as options from "../../src/gen/cortado/options_pb.js";

/** A copy of a service, as if its proto had these options: `service` on it, and the rest on the methods so named. */
export function withOptions(desc, { service, ...methods }) {
  const proto = create(FileDescriptorProtoSchema, structuredClone(desc.file.proto));
  const copy = proto.service.find(({ name }) => name === desc.name);
  const set = (target, schema, extension, policy) => {
    if (!policy) return;
    target.options ??= create(schema);
    setExtension(
      target.options,
      extension,
      Object.assign(create(options.PolicySchema, policy), { $unknown: policy.$unknown }),
    );
  };
  set(copy, ServiceOptionsSchema, options.service, service);
  for (const method of copy.method) set(method, MethodOptionsSchema, options.method, methods[method.name]);
  const imports = filesOf(desc.file.dependencies);
  const registry = createFileRegistry(proto, (name) => imports.find((file) => file.proto.name === name));
  return registry.getService(desc.typeName);
}
