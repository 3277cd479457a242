// Reads a proto's OpenAPI options, as fragments to merge over the generated document.
import {
  type DescEnum,
  type DescField,
  type DescFile,
  type DescMessage,
  type DescMethod,
  type DescService,
  getOption,
  hasOption,
  type Message,
} from "@bufbuild/protobuf";
import type { GenExtension } from "@bufbuild/protobuf/codegenv2";
import { once } from "../../../core/codec/once.js";
import * as gnostic from "../../../gen/gnostic/openapi/v3/annotations_pb.js";
import * as gateway from "../../../gen/protoc-gen-openapiv2/options/annotations_pb.js";
import type { Schema } from "../value-schemas.js";
import { fromGnostic } from "./gnostic.js";
import { merge } from "./merge.js";
import * as v2 from "./openapiv2.js";

type Declaration = DescFile | DescService | DescMethod | DescMessage | DescEnum | DescField;

/** The extension numbers are not reserved, so they count only in a file that imports openapiv2 or gnostic. */
const importsOptions: (file: DescFile) => boolean = once(
  (file: DescFile) => /openapi/i.test(file.name) || file.dependencies.some(importsOptions),
);

function option<T>(desc: Declaration, extension: GenExtension<Message, T>): T | undefined {
  const file = desc.kind === "file" ? desc : "file" in desc ? desc.file : desc.parent.file;
  // The callers pair each declaration with an extension of its own options.
  const [on, which] = [desc as DescFile, extension as unknown as typeof gnostic.document];
  return importsOptions(file) && hasOption(on, which) ? (getOption(on, which) as T) : undefined;
}

function fromV2<T>(desc: Declaration, extension: GenExtension<Message, T>, convert: (value: T) => Schema): Schema {
  const value = option(desc, extension);
  return value ? convert(value) : {};
}

function fromV3(desc: Declaration, extension: GenExtension<Message, Message>): Schema {
  const value = option(desc, extension);
  return value ? fromGnostic(extension.message as DescMessage, value) : {};
}

export const declaredDocument: (file: DescFile) => Schema = once((file: DescFile) =>
  merge(fromV2(file, gateway.openapiv2_swagger, v2.fromSwagger), fromV3(file, gnostic.document)),
);

export function declaredTag(service: DescService): Schema {
  return fromV2(service, gateway.openapiv2_tag, v2.fromTag);
}

export function declaredOperation(method: DescMethod): Schema {
  return merge(
    fromV2(method.parent.file, gateway.openapiv2_swagger, v2.fromResponses),
    fromV2(method, gateway.openapiv2_operation, v2.fromOperation),
    fromV3(method, gnostic.operation),
  );
}

/** The media types that a method's options declare. */
export function declaredMedia(method: DescMethod, side: "consumes" | "produces"): string[] {
  return option(method, gateway.openapiv2_operation)?.[side] ?? [];
}

export const declaredSchema: (desc: DescMessage | DescEnum | DescField) => Schema = once(
  (desc: DescMessage | DescEnum | DescField) => {
    if (desc.kind === "enum") return fromV2(desc, gateway.openapiv2_enum, v2.fromEnumSchema);
    return desc.kind === "message"
      ? merge(fromV2(desc, gateway.openapiv2_schema, v2.fromSchema), fromV3(desc, gnostic.schema))
      : merge(fromV2(desc, gateway.openapiv2_field, v2.fromJsonSchema), fromV3(desc, gnostic.property));
  },
);

export function declaredPathName(field: DescField): string | undefined {
  return option(field, gateway.openapiv2_field)?.fieldConfiguration?.pathParamName || undefined;
}
