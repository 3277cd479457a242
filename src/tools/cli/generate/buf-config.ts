import { existsSync } from "node:fs";
import { join } from "node:path";
import { YamlFile } from "./yaml-file.js";

export interface BufPlugin {
  /** As `buf.gen.yaml` has it. */
  readonly entry: Record<string, unknown>;
  readonly out: string;
  /** Whether it is protoc-gen-es. */
  readonly isEs: boolean;
}

/** What `buf.yaml`, `buf.work.yaml` and `buf.gen.yaml` say, in version 1 or 2. */
export interface BufConfig {
  /** The folders to give buf. */
  readonly inputs: string[];
  readonly modules: string[];
  readonly excludes: string[];
  readonly hasDependencies: boolean;
  readonly template: YamlFile | undefined;
  readonly plugins: readonly BufPlugin[];
}

const read = (path: string): YamlFile | undefined => (existsSync(path) ? new YamlFile(path) : undefined);
const isConfigured = (folder: string): boolean =>
  ["buf.yaml", "buf.work.yaml"].some((name) => existsSync(join(folder, name)));

export function readBufConfig(): BufConfig | undefined {
  const template = read("buf.gen.yaml");
  const home = [".", "proto"].find(isConfigured);
  if (!template && !home) return undefined;
  const named = (template?.list("inputs") ?? []).flatMap((_, index) =>
    template?.get("inputs", index, "directory") ? template.text("inputs", index, "directory") : [],
  );
  const inputs = named.length > 0 ? named : [home ?? "."];
  const found = (home === "." ? [home] : inputs).flatMap(modulesAt);
  return {
    inputs,
    modules: [...new Set(found.map(({ path }) => path))],
    excludes: found.flatMap(({ excludes }) => excludes),
    hasDependencies: found.some(({ hasDependencies }) => hasDependencies),
    template,
    plugins: template?.list("plugins").map((_, index) => readPlugin(template, index)) ?? [],
  };
}

function modulesAt(folder: string): { path: string; excludes: string[]; hasDependencies: boolean }[] {
  const within = (paths: string[] = []) => paths.map((path) => join(folder, path));
  const workspace = read(join(folder, "buf.work.yaml"));
  if (workspace)
    return within(workspace.texts("directories"))
      .filter((path) => path !== folder)
      .flatMap(modulesAt);
  const config = read(join(folder, "buf.yaml"));
  const hasDependencies = Boolean(config?.list("deps").length);
  if (!config?.list("modules").length) {
    return [{ path: join(folder), excludes: within(config?.texts("build", "excludes")), hasDependencies }];
  }
  return config.list("modules").map((_, index) => ({
    path: config.get("modules", index, "path") ? join(folder, config.text("modules", index, "path")) : join(folder),
    excludes: within(config.texts("modules", index, "excludes")),
    hasDependencies,
  }));
}

function readPlugin(template: YamlFile, index: number): BufPlugin {
  const out = template.text("plugins", index, "out");
  const entry = template.get("plugins", index) as Record<string, unknown>;
  const names = [entry.local, entry.remote, entry.plugin, entry.name, entry.path].flat().map(String);
  return { entry, out, isEs: names.some((name) => /^es$|\/bufbuild\/es(:|$)|\bprotoc-gen-es(\.\w+)?$/.test(name)) };
}
