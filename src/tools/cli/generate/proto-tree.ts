import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { Failure } from "../failure.js";
import { filesIn, isBelow } from "../files.js";

/** The folders at which imports start. */
export interface ProtoTree {
  /** Every proto in these is compiled. */
  readonly roots: readonly string[];
  /** A proto in these is compiled only if it is imported. */
  readonly includes: readonly string[];
  /** Folders below the roots that are skipped. */
  readonly excludes: readonly string[];
}

export interface ProtoFile {
  /** Its path in an `import` statement. */
  readonly name: string;
  readonly path: string;
}

export function protosIn(folder: string): string[] {
  return filesIn(folder).filter((name) => name.endsWith(".proto"));
}

/** The protos of the roots. One in a nested root or include path, such as `third_party`, belongs to that one. */
export function servedProtos({ roots, includes, excludes }: ProtoTree): ProtoFile[] {
  const absent = [...roots, ...includes].find((folder) => !existsSync(folder));
  if (absent) {
    const advice = roots.includes(absent) ? ": put the protos there, or pass --proto" : " to include";
    throw new Failure(`there is no folder ${absent}${advice}`);
  }
  const files = new Map<string, string>();
  for (const root of roots) {
    const nested = [...roots, ...includes, ...excludes].filter((folder) => isBelow(root, folder));
    for (const name of protosIn(root)) {
      const path = join(root, name);
      if (nested.some((folder) => isBelow(folder, path))) continue;
      const earlier = files.get(name);
      if (!earlier) files.set(name, path);
      else if (!readFileSync(earlier).equals(readFileSync(path))) {
        throw new Failure(`${earlier} and ${path} differ, yet both are imported as "${name}": rename one`);
      }
    }
  }
  if (files.size === 0) throw new Failure(`there is no .proto file in ${roots.join(" or ")}`);
  return [...files].map(([name, path]) => ({ name, path }));
}
