// TypeDoc's search matches any one word and has no text for an excerpt, so the site has an index of its own.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { IndexEvent, ReflectionKind, RendererEvent } from "typedoc";

/** Writes the entries that search-box.js searches, in place of TypeDoc's index. */
export function replaceSearchIndex({ renderer }) {
  let entries = [];
  renderer.on(IndexEvent.PREPARE_INDEX, (index) => {
    entries = index.searchResults
      .filter((found) => weightOf(found) > 0)
      .map((found) => ({
        name: found.name,
        parent: found.isDocument() || found.parent.isProject() ? undefined : found.parent.getFullName(),
        url: renderer.router.getFullUrl(found),
        weight: weightOf(found),
        text: textOf(found),
      }));
    index.searchResults.length = 0;
  });
  renderer.on(RendererEvent.END, ({ outputDirectory }) => {
    writeFileSync(join(outputDirectory, "assets/search.js"), `window.searchEntries = ${JSON.stringify(entries)};`);
  });
}

/** Guides come first and members last. Re-exports and the copies of the settings are left out. */
function weightOf(found) {
  if (found.isDocument()) return found.frontmatter.weight;
  if (found.isReference() || ["Settings", "RedisSettings"].includes(found.parent.name)) return 0;
  return found.kindOf(ReflectionKind.SomeMember) ? 0.15 : 1;
}

/** A page or a doc comment, without its title and its Markdown marks. */
function textOf(found) {
  const parts = found.isDocument()
    ? found.content
    : [found, ...(found.signatures ?? [])].flatMap(({ comment }) => comment?.summary ?? []);
  return parts
    .map(({ text }) => text)
    .join("")
    .replace(/^\s*# .*/, "")
    .replace(/!?\[([^\]]*)\]\([^)]*\)/g, "$1")
    .replace(/^```.*|^#+ |^\|[-| :]+$|`|\*\*/gm, "")
    .replace(/[\s|]+/g, " ")
    .trim();
}
