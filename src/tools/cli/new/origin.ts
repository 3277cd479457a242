import { cpSync, mkdirSync, writeFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { withScratch } from "../files.js";
import { type Manifest, ownManifest, ownRoot, readJson } from "../own-package.js";
import { npm } from "../tools.js";

/**
 * The dependency that gives a new project the same Cortado as this one. One from a tarball or a folder is packed into the project,
 * where its Docker build and its CI can reach it too.
 */
export function dependencyOnSelf(project: string): string {
  const modules = dirname(ownRoot);
  if (basename(modules) === "node_modules") {
    const host = readJson<Manifest>(join(modules, "../package.json"));
    const lock = readJson<{ packages?: Record<string, { resolved?: string }> }>(join(modules, ".package-lock.json"));
    const spec = host?.dependencies?.cortado ?? host?.devDependencies?.cortado;
    const resolved = lock?.packages?.["node_modules/cortado"]?.resolved;
    if (resolved?.startsWith("git")) return resolved;
    if (spec && /^(https?:|git)/.test(spec)) return spec;
    if (spec && !/[:/]|\.tgz$/.test(spec)) return `^${ownManifest.version}`;
  }
  return `file:vendor/${packInto(join(project, "vendor"))}`;
}

/** Packs a copy that has no scripts, since npm would run `prepare`, and an installed package has nothing to build from. */
function packInto(folder: string): string {
  const { files, scripts: _, ...manifest } = ownManifest as Manifest & { files: string[]; scripts: unknown };
  return withScratch((copy) => {
    for (const name of [...files, "LICENSE", "README.md"])
      cpSync(join(ownRoot, name), join(copy, name), { recursive: true });
    writeFileSync(join(copy, "package.json"), JSON.stringify({ ...manifest, files }, null, 2));
    const tarball = npm(copy, "pack", "--loglevel=error").trim();
    mkdirSync(folder, { recursive: true });
    cpSync(join(copy, tarball), join(folder, tarball));
    return tarball;
  });
}
