import { existsSync, statSync } from "node:fs";
import { join, resolve } from "node:path";
import { Failure, say } from "../failure.js";
import { bufBuild, bufGenerate } from "./buf.js";
import { esCode } from "./es-code.js";
import { findGenerated, isImported, withMarker, writeAll } from "./output.js";
import type { Project } from "./project.js";
import { servedProtos } from "./proto-tree.js";
import { compileProtos } from "./protoc.js";

/** What triggered generation: the `generate` command, `dev` starts or has seen a change, or the program is about to be described. */
export type Trigger = "generate" | "start" | "change" | "describe";

/**
 * Writes the code for a project's protos, and returns whether Cortado generates it. Outside the `generate` command, it leaves
 * alone whatever another generator wrote. After an error the earlier code is as it was.
 */
export function generate(project: Project, trigger: Trigger = "generate"): boolean {
  const { tree, buf, out, js } = project;
  const isExplicit = trigger === "generate";
  const { ours, theirs } = findGenerated(out);
  if (buf && project.bufWrites) {
    const existing = [...ours, ...theirs];
    if (existing.length > 0 && (trigger === "describe" || (trigger === "start" && isFresh(project, existing))))
      return true;
    const cleans = isExplicit && buf.template?.value.clean === true;
    writeAll(bufGenerate(buf, tree), cleans ? existing.map((path) => resolve(path)) : []);
    return true;
  }
  if (!isExplicit && (!tree.roots.some(existsSync) || (ours.length === 0 && isGeneratedOtherwise(project, theirs))))
    return false;

  const code = esCode(buf ? bufBuild(buf, tree) : [compileProtos(tree)], js);
  const files = new Map([...code].map(([name, text]) => [join(out, name), withMarker(text)]));
  const replaceable = new Set(isExplicit ? [...ours, ...theirs] : ours);
  for (const path of [...files.keys()].filter((path) => existsSync(path) && !replaceable.has(path))) {
    if (isExplicit) throw new Failure(`${path} is not generated code, so it is not replaced: move it, or pass --out`);
    say(`${path} is left as it is, since Cortado did not generate it.`);
    files.delete(path);
  }
  // `routes` may be run without the options that the code was made with.
  writeAll(files, trigger === "describe" ? [] : ours);
  return true;
}

/** Like `generate`, but a failure is only a warning if the program gets its code elsewhere, such as from a package. */
export function generateBeforeRun(project: Project, trigger: Trigger): boolean {
  try {
    return generate(project, trigger);
  } catch (error) {
    if (!(error instanceof Failure) || findGenerated(project.out).ours.length > 0 || isImported(project.out))
      throw error;
    say(`${error.message}\nGoing on, since no file imports from ${project.out}.`);
    return false;
  }
}

function isGeneratedOtherwise({ out }: Project, theirs: readonly string[]): boolean {
  const [example] = theirs.length > 0 || isImported(out) ? theirs : findGenerated(".").theirs;
  if (example) say(`Generating nothing, since another tool made ${example}. \`cortado generate\` would take over.`);
  return example !== undefined;
}

function isFresh({ tree }: Project, code: readonly string[]): boolean {
  const newest = (paths: readonly string[]) => paths.reduce((time, path) => Math.max(time, statSync(path).mtimeMs), 0);
  return newest(servedProtos(tree).map(({ path }) => path)) <= newest(code);
}
