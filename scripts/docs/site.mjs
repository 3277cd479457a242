// Builds the manual and the API reference into one static site, in manual/ or the folder given. It reads the built
// declarations, which are what an editor shows, and fails on a public name without a doc comment or on a dead link.
import { readFileSync, writeFileSync } from "node:fs";
import { register } from "node:module";
import { join, resolve } from "node:path";
import { stagePages } from "./pages.mjs";
import { uncommented } from "./uncommented.mjs";

register("./typescript-6.mjs", import.meta.url);
const { Application, Converter, OptionDefaults, ReflectionKind } = await import("typedoc");
const { replaceSearchIndex } = await import("./search.mjs");

const root = resolve(import.meta.dirname, "../..");
const out = resolve(process.argv[2] ?? join(root, "manual"));
const stage = join(root, ".cache/docs");
const { exports } = JSON.parse(readFileSync(join(root, "package.json"), "utf8"));
const entryPoints = Object.values(exports)
  .filter((file) => file.endsWith(".js"))
  .map((file) => join(root, file.replace(/js$/, "d.ts")));

const { home, documents } = stagePages(root, stage);
const tsconfig = join(stage, "tsconfig.json");
const compilerOptions = { target: "es2023", module: "nodenext", types: ["node"], strict: true, skipLibCheck: true };
writeFileSync(tsconfig, JSON.stringify({ compilerOptions, files: entryPoints }));

const typedoc = await Application.bootstrapWithPlugins({
  name: "Cortado",
  logLevel: "Warn",
  tsconfig,
  entryPoints,
  excludeExternals: true,
  excludeTags: [...OptionDefaults.excludeTags, "@generated"],
  blockTags: [...OptionDefaults.blockTags, "@generated"],
  // A type that is not exported still shows in the signatures of those that are.
  plugin: ["typedoc-plugin-missing-exports"],
  internalModule: "not exported",
  disableGit: true,
  sourceLinkTemplate: "{path}",
  displayBasePath: root,
  readme: home,
  projectDocuments: documents,
  headings: { readme: false },
  useFirstParagraphOfCommentAsSummary: true,
  groupOrder: ["Documents", "Functions", "Classes", "Variables", "Enumerations", "Interfaces", "*", "Modules"],
  sort: ["documents-first", "alphabetical-ignoring-documents"],
  navigation: { includeFolders: false },
  highlightLanguages: [...OptionDefaults.highlightLanguages, "diff", "nginx", "proto", "sql"],
  ignoredHighlightLanguages: ["promql"],
  includeHierarchySummary: false,
  hideGenerator: true,
  customCss: join(import.meta.dirname, "style.css"),
  customJs: join(import.meta.dirname, "search-box.js"),
});
replaceSearchIndex(typedoc);
// The plugin takes an inherited getter for a missing export.
typedoc.converter.on(Converter.EVENT_RESOLVE_BEGIN, ({ project }) => {
  for (const getter of project.getReflectionsByKind(ReflectionKind.Accessor)) {
    if (getter.parent.kindOf(ReflectionKind.Module)) project.removeReflection(getter);
  }
});

const project = await typedoc.convert();
if (!project) process.exit(1);
typedoc.validate(project);
for (const place of uncommented(project)) typedoc.logger.error(`${place} is public and has no doc comment`);
for (const reflection of Object.values(project.reflections)) delete reflection.sources;
await typedoc.generateDocs(project, out);

if (typedoc.logger.hasErrors() || typedoc.logger.hasWarnings()) process.exit(1);
console.log(`Open ${join(out, "index.html")}`);
