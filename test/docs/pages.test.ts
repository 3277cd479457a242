import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { join, relative } from "node:path";
import { test } from "node:test";
import { settingsPage } from "../../scripts/settings-page.js";
import { root } from "../support/programs.js";
import { brokenLinks, docs, filesIn, read } from "./pages.js";

test("the settings reference is up to date (npm run docs)", () => {
  assert.equal(read("docs/reference/settings.md"), settingsPage());
});

test("docs/README.md lists every page", () => {
  const listed = (page) => page === "docs/README.md" || read("docs/README.md").includes(`(${relative("docs", page)})`);
  assert.deepEqual(
    docs.filter((page) => !listed(page)),
    [],
  );
});

test("every page that code or another file mentions exists", () => {
  const files = ["src", "template", "examples", "bench", "scripts", "proto", "test/docs"].flatMap(filesIn);
  const missing = ["CONTRIBUTING.md", ...files].flatMap((file) =>
    (read(file).match(/\bdocs\/[\w/-]+\.(md|svg|png)\b/g) ?? [])
      .filter((page) => !existsSync(join(root, page)))
      .map((page) => `${file}: ${page}`),
  );
  assert.deepEqual(missing, []);
});

test("every link leads to a file, and to a heading in it", () => {
  assert.deepEqual(brokenLinks(root, ["README.md", "CONTRIBUTING.md", ...docs]), []);
});

test("every guide has an example before its second section", () => {
  const isLate = (page) => !/^```/m.test(read(page).split(/^## /m, 2).join(""));
  assert.deepEqual(
    docs.filter((page) => page.startsWith("docs/guides/") && isLate(page)),
    [],
  );
});

test("the troubleshooting page quotes errors that the source has", () => {
  const source = filesIn("src")
    .filter((file) => !file.endsWith(".test.ts"))
    .map(read)
    .join("\n");
  const quoted = [...read("docs/guides/troubleshooting.md").matchAll(/^\| `([^`]* [^`]*)`/gm)].map(([, text]) => text);
  assert.ok(quoted.length > 20);
  // That one is Node's own.
  assert.deepEqual(
    quoted.filter((text) => !source.includes(text)),
    ["Cannot find module"],
  );
});
