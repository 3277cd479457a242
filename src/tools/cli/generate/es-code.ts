import { spawnSync } from "node:child_process";
import { join } from "node:path";
import { create, fromBinary, toBinary } from "@bufbuild/protobuf";
import { wktPublicImportPaths } from "@bufbuild/protobuf/codegenv2";
import {
  CodeGeneratorRequestSchema,
  CodeGeneratorResponseSchema,
  type FileDescriptorProto,
  FileDescriptorProtoSchema,
  FileDescriptorSetSchema,
} from "@bufbuild/protobuf/wkt";
import { Failure } from "../failure.js";
import { esCaches } from "../own-package.js";
import { tool } from "../tools.js";

export function esPlugin(): [string, ...string[]] {
  return [process.execPath, "--require", esCaches, join(tool("@bufbuild/protoc-gen-es"), "bin/protoc-gen-es")];
}

/** protobuf-es's code, by file name, for the files of some `FileDescriptorSet`s. Its descriptors keep their comments. */
export function esCode(sets: readonly Uint8Array[], js: boolean): Map<string, string> {
  const all = sets.flatMap((set) => fromBinary(FileDescriptorSetSchema, set).file);
  const protoFile = [...new Map(all.map((file) => [file.name, file])).values()];
  for (const file of protoFile) trimSourceInfo(file);
  // protobuf-es carries the well-known types itself.
  const own = protoFile.filter(({ name }) => !Object.hasOwn(wktPublicImportPaths, name));
  const parameter = `target=${js ? "js+dts" : "ts"},import_extension=js`;
  const request = create(CodeGeneratorRequestSchema, { protoFile, parameter, fileToGenerate: own.map((f) => f.name) });
  const [node, ...args] = esPlugin();
  const plugin = spawnSync(node, args, {
    input: toBinary(CodeGeneratorRequestSchema, request),
    maxBuffer: Infinity,
  });
  if (plugin.status !== 0) throw new Failure(`protoc-gen-es failed:\n${plugin.stderr}`);
  const { error, file } = fromBinary(CodeGeneratorResponseSchema, plugin.stdout);
  if (error) throw new Failure(error);

  const sources = new Map(own.map((source) => [source.name.replace(/\.proto$/, ""), source]));
  const sourceOf = (name: string) => sources.get(name.replace(/_pb\.[a-z.]+$/, ""));
  return new Map(file.map(({ name, content }) => [name, withComments(content, sourceOf(name))]));
}

/** The plugin wants only the locations that have comments, which are few of them. */
function trimSourceInfo({ sourceCodeInfo: info }: FileDescriptorProto): void {
  if (!info) return;
  info.location = info.location.filter(
    (at) => at.leadingComments || at.trailingComments || at.leadingDetachedComments.length > 0,
  );
}

const embeddedDescriptor = /(?<=^ {2}fileDesc(?:\$\d+)?\(")[^"]+/m;

/** The plugin embeds each descriptor without its comments. Bytes appended to a message are merged into it. */
function withComments(code: string, source: FileDescriptorProto | undefined): string {
  const location = (source?.sourceCodeInfo?.location ?? [])
    .filter(({ leadingComments, trailingComments }) => leadingComments || trailingComments)
    .map(({ path, span, leadingComments, trailingComments }) => ({ path, span, leadingComments, trailingComments }));
  if (location.length === 0) return code;
  const comments = toBinary(
    FileDescriptorProtoSchema,
    create(FileDescriptorProtoSchema, { sourceCodeInfo: { location } }),
  );
  const extend = (base64: string) => Buffer.concat([Buffer.from(base64, "base64"), comments]).toString("base64");
  return code.replace(embeddedDescriptor, extend);
}

export function embedsComments(code: string): boolean {
  try {
    const bytes = Buffer.from(embeddedDescriptor.exec(code)?.[0] ?? "", "base64");
    return fromBinary(FileDescriptorProtoSchema, bytes).sourceCodeInfo !== undefined;
  } catch {
    return false;
  }
}
