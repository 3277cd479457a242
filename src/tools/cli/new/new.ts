import { existsSync, mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { Failure, UsageError } from "../failure.js";
import { ownRoot, testedRange } from "../own-package.js";
import { dependencyOnSelf } from "./origin.js";

const template = join(ownRoot, "template");

/** What npm, Docker and Kubernetes all accept, with room for the suffix of a Service. */
const validName = /^[a-z]([a-z0-9-]{0,56}[a-z0-9])?$/;

/** Writes a new service into a folder that is absent or empty. */
export function newProject(folder: string): void {
  const name = basename(resolve(folder))
    .toLowerCase()
    .replace(/[\s_.]+/g, "-");
  if (existsSync(folder) && (!statSync(folder).isDirectory() || readdirSync(folder).length > 0)) {
    throw new Failure(`${folder} already exists, and is not an empty folder`);
  }
  if (!validName.test(name) || name === "cortado") {
    const rule = 'start with a letter, use up to 58 letters, digits and hyphens, and not "cortado" itself';
    throw new UsageError(`${JSON.stringify(name)} cannot name a service: ${rule}`);
  }
  const cortado = dependencyOnSelf(resolve(folder));
  const range = (dependency: string) => JSON.stringify(dependency === "cortado" ? cortado : testedRange(dependency));

  for (const path of readdirSync(template, { recursive: true, encoding: "utf8" })) {
    if (statSync(join(template, path)).isDirectory()) continue;
    // Under their real names, some files would be dropped by npm or obeyed by our own tools.
    const target = join(folder, path.replace(/\.tmpl$/, "").replaceAll("dot-", "."));
    const text = readFileSync(join(template, path), "utf8")
      .replaceAll("my-service", name)
      .replace(/"([^"]+)": "as-tested"/g, (_, dependency) => `"${dependency}": ${range(dependency)}`);
    mkdirSync(dirname(target), { recursive: true });
    writeFileSync(target, text);
  }
}
