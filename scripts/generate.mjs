// Generates the code for the standard protos (into src/gen) and for every `proto` folder of the examples, tests and
// benchmarks (into `src/gen` beside it, or else `gen`). Arguments pick `proto` folders, and --package none.
import { existsSync, readdirSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { tsImport } from "tsx/esm/api";
import { generateStandard } from "./standard-protos.mjs";

const root = resolve(import.meta.dirname, "..");

function protoFolders(folder) {
  return readdirSync(folder, { withFileTypes: true })
    .filter((entry) => entry.isDirectory() && !["node_modules", "gen", "dist"].includes(entry.name))
    .flatMap(({ name }) => (name === "proto" ? [join(folder, name)] : protoFolders(join(folder, name))));
}

const args = process.argv.slice(2);
const chosen = args.filter((arg) => arg !== "--package").map((folder) => resolve(folder));
if (chosen.length === 0) generateStandard(root);
if (args.length === 0) chosen.push(...["examples", "test", "bench"].flatMap((name) => protoFolders(join(root, name))));
const { generate } = await tsImport("../src/tools/cli/generate/generate.ts", import.meta.url);
for (const proto of chosen) {
  const parent = dirname(proto);
  const out = join(parent, existsSync(join(parent, "src")) ? "src/gen" : "gen");
  generate({ tree: { roots: [proto], includes: [], excludes: [] }, out, js: false });
}
