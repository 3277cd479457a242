// Gives each setting's key its description as a doc comment in the built declarations, so that an editor shows it on
// the options of `createApp` and on `app.settings`.
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";

function comment({ name, description, accepts, default: fallback }) {
  const byDefault = String(fallback ?? "") && ` Default: \`${fallback}\`.`;
  return `/** ${`${description} Variable: \`${name}\` (${accepts}).${byDefault}`.replaceAll("*/", "*\\/")} */`;
}

export async function commentSettings(root) {
  const { ownSettings } = await import(pathToFileURL(join(root, "build/app/options.js")));
  const addComment = (line, indent, key) => `${indent}${comment(ownSettings[key])}\n${line}`;
  for (const file of ["dist/app/options.d.ts", "dist/features/redis/settings.d.ts"].map((path) => join(root, path))) {
    writeFileSync(file, readFileSync(file, "utf8").replace(/^( +)(\w+): \S*\bSetting</gm, addComment));
  }
}
