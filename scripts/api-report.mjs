// Writes cortado.api.md from the built package's declarations. With --check it only compares, and fails on a difference.
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { Extractor, ExtractorConfig } from "@microsoft/api-extractor";

const root = resolve(import.meta.dirname, "..");
const folder = join(root, ".cache/api");
const entry = join(folder, "entry.d.ts");
const { exports } = JSON.parse(readFileSync(join(root, "package.json"), "utf8"));

// API Extractor takes one entry point, so each of ours becomes a namespace of that one.
const namespaces = Object.entries(exports)
  .filter(([, file]) => file.endsWith(".js"))
  .map(([path, file]) => `export * as cortado${path.slice(1).replaceAll("/", "_")} from "../../${file}";\n`);
mkdirSync(folder, { recursive: true });
writeFileSync(entry, namespaces.join(""));

const compilerOptions = { target: "es2023", module: "nodenext", types: ["node"], strict: true, skipLibCheck: true };
const silent = { default: { logLevel: "none" } };
const config = ExtractorConfig.prepare({
  packageJsonFullPath: join(root, "package.json"),
  configObjectFullPath: undefined,
  configObject: {
    projectFolder: root,
    mainEntryPointFilePath: entry,
    newlineKind: "lf",
    compiler: { overrideTsconfig: { compilerOptions, files: [entry] } },
    apiReport: {
      enabled: true,
      reportFileName: "cortado",
      reportFolder: root,
      reportTempFolder: folder,
      includeForgottenExports: true,
    },
    messages: { extractorMessageReporting: silent, tsdocMessageReporting: silent },
  },
});
const check = process.argv.includes("--check");
const { succeeded } = Extractor.invoke(config, { localBuild: !check, printApiReportDiff: check });
if (!succeeded && check)
  console.error("The public API has changed. If that is meant, run `npm run api` and commit the report.");

// A constant that only lends its type to another, as in `(typeof levels)[number]`, is no type that a user could name.
const report = readFileSync(join(check ? folder : root, "cortado.api.md"), "utf8");
const exported = [...report.matchAll(/export \{([^}]*)\}/g)].flatMap(([, names]) => names.match(/\w+/g));
const declared = [...report.matchAll(/^(?:abstract )?(?:interface|type|class|enum) (\w+)/gm)].map(([, name]) => name);
const missing = [...new Set(declared)].filter((name) => !exported.includes(name));
if (missing.length > 0)
  console.error(`These types are in public signatures, but no entry point exports them: ${missing.join(", ")}`);
process.exitCode = succeeded && missing.length === 0 ? 0 : 1;
