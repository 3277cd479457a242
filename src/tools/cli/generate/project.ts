import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { type BufConfig, readBufConfig } from "./buf-config.js";
import { type ProtoTree, protosIn } from "./proto-tree.js";

/** The command line's options. */
export interface GenerateOptions {
  proto?: string[] | undefined;
  include?: string[] | undefined;
  out?: string | undefined;
  /** Write JavaScript with declarations, and not TypeScript. */
  js?: boolean | undefined;
}

/** Where a project keeps its protos and their code. */
export interface Project {
  readonly tree: ProtoTree;
  /** Set if buf compiles the protos. */
  readonly buf: BufConfig | undefined;
  /** Whether the code is buf's, made by the protoc-gen-es in `buf.gen.yaml`, and not ours. */
  readonly bufWrites: boolean;
  /** The folder of the generated code. */
  readonly out: string;
  readonly js: boolean;
}

/** Options that are not given are read from buf's configuration, if there is any. */
export function readProject({ proto, include: includes = [], out, js = false }: GenerateOptions): Project {
  const found = proto ? undefined : readBufConfig();
  const config = found && !onlyLints(found) ? found : undefined;
  const tree = { roots: proto ?? config?.modules ?? ["proto"], includes, excludes: config?.excludes ?? [] };
  const buf = includes.length === 0 ? config : undefined;
  const bufOut = config?.plugins.find((plugin) => plugin.isEs)?.out;
  const bufWrites = buf !== undefined && bufOut !== undefined && out === undefined && !js;
  return { tree, buf, bufWrites, out: out ?? bufOut ?? "src/gen", js };
}

/** A bare `buf.yaml` makes the whole project one module, although the protos' imports start at `proto`. */
function onlyLints({ modules, hasDependencies, plugins }: BufConfig): boolean {
  if (modules.join() !== "." || hasDependencies || plugins.some(({ isEs }) => isEs) || !existsSync("proto"))
    return false;
  const importsFromTop = (name: string) =>
    /^\s*import\s[^;]*["']proto\//m.test(readFileSync(join("proto", name), "utf8"));
  return !protosIn("proto").some(importsFromTop);
}
