// Gives each setting's key its description as a doc comment in the built declarations, so that an editor shows it on
// the options of `createApp` and on `app.settings`.
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";

function comment({ name, description, accepts, default: fallback }) {
  const byDefault = String(fallback ?? "") && ` Default: \`${fallback}\`.`;
  return `/** ${`${description} Variable: \`${name}\` (${accepts}).${byDefault}`.replaceAll("*/", "*\\/")} */`;
}

/** Each module that declares settings for a public type, and the name that it exports them by. */
const modules = {
  "app/options": "ownSettings",
  "features/postgres/settings": "postgresSettings",
  "features/redis/settings": "redisSettings",
  "features/resources/plugin": "resourceSettings",
};

export async function commentSettings(root) {
  for (const [path, name] of Object.entries(modules)) {
    const { [name]: settings } = await import(pathToFileURL(join(root, `build/${path}.js`)));
    const addComment = (line, indent, key) => `${indent}${comment(settings[key])}\n${line}`;
    const file = join(root, `dist/${path}.d.ts`);
    writeFileSync(file, readFileSync(file, "utf8").replace(/^( +)(\w+): \S*\bSetting</gm, addComment));
  }
}
