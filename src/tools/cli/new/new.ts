import { existsSync, mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { Failure, UsageError } from "../failure.js";
import { filesIn } from "../files.js";
import { ownRoot, testedRange } from "../own-package.js";
import { dependencyOnSelf } from "./origin.js";

const template = join(ownRoot, "template");
/** With `--postgres`, the files of this folder are added to the template's, and replace those of the same name. */
const postgresFolder = "with-postgres";
const greeterOnly = ["proto/greeter.proto", "src/settings.ts", "src/worker.ts"];
const postgresPackages = { dependencies: ["pg"], devDependencies: ["@electric-sql/pglite", "@types/pg"] };
/** The lines between `# if postgres` or `# if not postgres`, and `# end if`. */
const conditional = /^ *# if (not )?postgres\r?\n([\s\S]*?)^ *# end if\r?\n/gm;

/** What npm, Docker and Kubernetes all accept, with room for the suffix of a Service. */
const validName = /^[a-z]([a-z0-9-]{0,56}[a-z0-9])?$/;

/** Writes a new service into a folder that is absent or empty. */
export function newProject(folder: string, { postgres }: { postgres: boolean }): void {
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

  for (const [path, source] of templateFiles(postgres)) {
    // Under their real names, some files would be dropped by npm or applied by our own tools.
    const target = join(folder, path.replace(/\.tmpl$/, "").replaceAll("dot-", "."));
    const read = readFileSync(source, "utf8");
    const text = (postgres && path === "package.json.tmpl" ? withPostgresPackages(read) : read)
      .replace(conditional, (_, not, lines) => (postgres === !not ? lines : ""))
      .replaceAll("my-service", name)
      .replace(/"([^"]+)": "as-tested"/g, (_, dependency) => `"${dependency}": ${range(dependency)}`);
    mkdirSync(dirname(target), { recursive: true });
    writeFileSync(target, text);
  }
}

/** The source of each file, by its path in the template. */
function templateFiles(postgres: boolean): Map<string, string> {
  const under = (root: string) => filesIn(root).map((path) => [path, join(root, path)] as const);
  const base = under(template).filter(([path]) => !path.startsWith(`${postgresFolder}/`));
  if (!postgres) return new Map(base);
  return new Map([...base.filter(([path]) => !greeterOnly.includes(path)), ...under(join(template, postgresFolder))]);
}

function withPostgresPackages(text: string): string {
  const manifest = JSON.parse(text);
  for (const [kind, names] of Object.entries(postgresPackages)) {
    const all = [...Object.keys(manifest[kind]), ...names].sort();
    manifest[kind] = Object.fromEntries(all.map((name) => [name, "as-tested"]));
  }
  return `${JSON.stringify(manifest, undefined, 2)}\n`;
}
