// Compiles the source into build/, makes the package of it in dist/, and builds each example into its own dist/. With
// --package, which is all that an install from git needs, it leaves out the examples and the tests' protos.
import { execFileSync } from "node:child_process";
import { chmodSync, cpSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { buildSync } from "esbuild";
import { bundle } from "./bundle.mjs";
import { commentSettings } from "./setting-comments.mjs";

const root = resolve(import.meta.dirname, "..");
// `npm pack` prints its result on standard output, so everything here goes to standard error.
const node = (...args) => execFileSync(process.execPath, args, { cwd: root, stdio: ["ignore", 2, 2] });
const compile = (project) => node("node_modules/typescript/bin/tsc", "-p", project);

const packageOnly = process.argv.includes("--package");
node("scripts/generate.mjs", ...(packageOnly ? ["--package"] : []));
for (const folder of ["dist", "build"]) rmSync(join(root, folder), { recursive: true, force: true });
compile("tsconfig.build.json");
// With this, "cortado/plugin" means the compiled modules in that folder.
const { name, type, exports } = JSON.parse(readFileSync(join(root, "package.json"), "utf8"));
writeFileSync(join(root, "build/package.json"), JSON.stringify({ name, type, exports }).replaceAll("./dist/", "./"));
await commentSettings(root);
await bundle(root, join(root, "build"));
// Pages, templates and descriptors ship in the folders that they have in the source.
const isAsset = (path) => statSync(path).isDirectory() || !path.endsWith(".ts");
cpSync(join(root, "src"), join(root, "dist"), { recursive: true, filter: isAsset });
// As a dependency, Swagger UI would add 13 MB and a post-install script. These are the files of its page, and its licences.
const swaggerFiles = ["swagger-ui-bundle.js", "swagger-ui.css", "favicon-32x32.png"];
for (const name of [...swaggerFiles, "LICENSE", "NOTICE", "swagger-ui-bundle.js.LICENSE.txt"]) {
  cpSync(join(root, "node_modules/swagger-ui-dist", name), join(root, "dist/features/openapi/swagger-ui-dist", name));
}
chmodSync(join(root, "dist/tools/cli/main.js"), 0o755);

const examples = readdirSync(join(root, "examples")).filter((name) => !name.startsWith("."));
for (const example of packageOnly ? [] : examples) {
  rmSync(join(root, "examples", example, "dist"), { recursive: true, force: true });
  compile(join("examples", example));
}
if (!packageOnly) {
  const entryPoints = ["examples/shop/public/till.html", "examples/shop/public/till.js"];
  const options = { bundle: true, minify: true, format: "esm", loader: { ".html": "copy" }, absWorkingDir: root };
  buildSync({ ...options, entryPoints, outdir: "examples/shop/dist/public" });
}
