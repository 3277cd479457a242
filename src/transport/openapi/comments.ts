import type {
  DescEnum,
  DescEnumValue,
  DescField,
  DescFile,
  DescMessage,
  DescMethod,
  DescService,
} from "@bufbuild/protobuf";
import { once } from "../../core/codec/once.js";

type Commented = DescService | DescMethod | DescMessage | DescField | DescEnum | DescEnumValue;

const commentsIn = once((file: DescFile) => {
  const locations = file.proto.sourceCodeInfo?.location ?? [];
  return new Map(
    locations.map((at) => [at.path.join(), publicText(at.leadingComments) || publicText(at.trailingComments)]),
  );
});

/** The comment above or beside a declaration, if its file's descriptor carries source info. */
export function commentOf(desc: Commented): string | undefined {
  const file = "file" in desc ? desc.file : desc.parent.file;
  return commentsIn(file).get(pathOf(desc).join()) || undefined;
}

const internalNote = /[ \t]*\(--(?![\w-]+\))(?:.*?--\)|\s.*$)/gs;
const toolLine =
  /^[ \t*]*(?:buf:lint:|protolint:(?:dis|en)able|api-linter:|nolint\b|LINT\.(?:If|Then)Change|@(?:gotags|inject_tag):).*\n?/gm;

/** Strips linter directives, and internal notes between `(--` and `--)` (AIP-192). */
function publicText(comment: string): string {
  return comment
    .replace(/\r\n?/g, "\n")
    .replace(internalNote, "")
    .replace(toolLine, "")
    .replace(/^ /gm, "")
    .replace(/\n{3,}/g, "\n\n")
    .trim();
}

/** Source info names a declaration by the field numbers and list positions that lead to it in `descriptor.proto`. */
function pathOf(desc: Commented): number[] {
  switch (desc.kind) {
    case "service":
      return [6, desc.file.proto.service.indexOf(desc.proto)];
    case "rpc":
      return [...pathOf(desc.parent), 2, desc.parent.proto.method.indexOf(desc.proto)];
    case "field":
      return [...pathOf(desc.parent), 2, desc.parent.proto.field.indexOf(desc.proto)];
    case "enum_value":
      return [...pathOf(desc.parent), 2, desc.parent.proto.value.indexOf(desc.proto)];
    case "message":
      return desc.parent
        ? [...pathOf(desc.parent), 3, desc.parent.proto.nestedType.indexOf(desc.proto)]
        : [4, desc.file.proto.messageType.indexOf(desc.proto)];
    case "enum":
      return desc.parent
        ? [...pathOf(desc.parent), 4, desc.parent.proto.enumType.indexOf(desc.proto)]
        : [5, desc.file.proto.enumType.indexOf(desc.proto)];
  }
}

/** Some texts as one description, or nothing if there are none. */
export function paragraphs(...texts: (string | false | undefined)[]): string | undefined {
  return texts.filter(Boolean).join("\n\n") || undefined;
}
