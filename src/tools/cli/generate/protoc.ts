import { spawnSync } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { basename, delimiter, join, relative, sep } from "node:path";
import { Failure, say } from "../failure.js";
import { isBelow, withScratch } from "../files.js";
import { standardProtoSets } from "../own-package.js";
import { tool } from "../tools.js";
import { type ProtoTree, servedProtos } from "./proto-tree.js";

const includeAdvice = "If an import starts in another folder, name that one with --include.";

/** A `FileDescriptorSet`, with source info, of the served protos and of all that they import; imports come first. */
export function compileProtos(tree: ProtoTree): Uint8Array {
  const files = servedProtos(tree);
  // Relative, since protoc splits a path at each colon. With "./", no path reads as a flag.
  const local = (path: string): string => `.${sep}${relative(".", path)}`;
  const paths = [...tree.roots, ...tree.includes];
  // protoc names a file after the first path that holds it, so a path goes after those inside it.
  const innerFirst = (path: string): string[] => [...paths.filter((p) => isBelow(path, p)).flatMap(innerFirst), path];
  const ordered = [...new Set(paths.flatMap(innerFirst).map(local))];
  return withScratch((scratch) => {
    const [set, list] = [join(scratch, "set.binpb"), join(scratch, "arguments")];
    // Copies, since Yarn may keep our package in an archive, where protoc cannot read.
    const standard = standardProtoSets.map((path) => {
      writeFileSync(join(scratch, basename(path)), readFileSync(path));
      return join(scratch, basename(path));
    });
    const args = [
      ...ordered.map((path) => `-I${path}`),
      ...["--include_imports", "--include_source_info", `--descriptor_set_out=${set}`],
      `--descriptor_set_in=${standard.join(delimiter)}`,
      ...files.map(({ path }) => local(path)),
    ];
    // A large tree's names would not fit on a command line.
    writeFileSync(list, args.join("\n"));
    const command = [join(tool("protoc"), "protoc.cjs"), `@${list}`];
    const { status, stderr } = spawnSync(process.execPath, command, { encoding: "utf8", maxBuffer: Infinity });
    const output = stderr.trim();
    if (status !== 0)
      throw new Failure(/File not found|already defined in file/.test(output) ? `${output}\n${includeAdvice}` : output);
    if (output) say(output);
    return readFileSync(set);
  });
}
