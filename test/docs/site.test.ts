import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { existsSync, mkdtempSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { test } from "node:test";
import { fileURLToPath, pathToFileURL } from "node:url";
import { promisify } from "node:util";
import { launchBrowser } from "../support/browser.js";
import { needs, root } from "../support/programs.js";
import { docs, ifPicked, read } from "./pages.js";

const searches = {
  cron: "Cron jobs and background tasks",
  middleware: "Middleware (interceptors)",
  deploy: "Deploy with Docker and Kubernetes",
  createApp: "Function createApp",
  shortenDeadline: "Interface Call",
  "nginx:": "nginx and other reverse proxies",
};

test("the site builds, with a doc comment on every public name (npm run docs)", ifPicked("site"), async (t) => {
  const site = mkdtempSync(join(tmpdir(), "cortado-manual-"));
  t.after(() => rmSync(site, { recursive: true }));
  await promisify(execFile)(process.execPath, [join(root, "scripts/docs/site.mjs"), site]);
  const pages = new Map(
    readdirSync(site, { recursive: true })
      .filter((path) => path.endsWith(".html"))
      .map((path) => [join(site, path), readFileSync(join(site, path), "utf8")]),
  );

  await t.test("it has every page of the manual", () => {
    const headings = [...pages.values()].map((html) => /<h1[^>]*>([^<]*)/.exec(html)?.[1]);
    const titleOf = (page) => /^# (.*)/.exec(read(page))[1].replaceAll("`", "");
    assert.deepEqual(
      docs.filter((page) => !headings.includes(titleOf(page))),
      [],
    );
  });

  await t.test("every link leads to a page and its anchor, and all that a page loads is in the site", () => {
    const dead = [];
    for (const [page, html] of pages) {
      for (const [, tag, link] of html.matchAll(/<(a|img|link|script) [^>]*?\b(?:href|src)="([^"]*)"/g)) {
        const url = new URL(link, pathToFileURL(page));
        if (tag === "a" && url.protocol !== "file:") continue;
        const file = url.protocol === "file:" ? fileURLToPath(url) : "";
        const anchor = decodeURIComponent(url.hash.slice(1));
        const exists = tag === "a" ? pages.has(file) : file.startsWith(site) && existsSync(file);
        if (!exists || (anchor && !pages.get(file).includes(` id="${anchor}"`))) dead.push(`${page}: ${link}`);
      }
    }
    assert.deepEqual(dead, []);
  });

  await t.test("a setting's description is the comment of its option", () => {
    assert.match(pages.get(join(site, "interfaces/cortado.AppOptions.html")), /Variable: <code>HTTP_PORT</);
  });

  await t.test("in Chromium, offline and from files, a search lands on its page", needs("chromium"), async (t) => {
    const page = await (await launchBrowser(t)).newPage({ offline: true });
    const problems = [];
    page.on("pageerror", (error) => problems.push(error.message));
    page.on("request", (request) => /^(file|data):/.test(request.url()) || problems.push(request.url()));
    await page.goto(pathToFileURL(join(site, "index.html")).href);
    for (const [query, title] of Object.entries(searches)) {
      const before = page.url();
      await page.getByRole("button", { name: "Search" }).click();
      // The index loads in the background, and says so here until it is ready.
      await page.waitForFunction('document.querySelector("#tsd-search-status").textContent === ""');
      await page.getByRole("combobox", { name: "Search" }).fill(query);
      await page.locator("#tsd-search-results a").first().click();
      await page.waitForURL((url) => url.href !== before);
      assert.equal(await page.locator("h1").innerText(), title);
    }

    await page.getByRole("button", { name: "Search" }).click();
    const box = page.getByRole("combobox", { name: "Search" });
    await box.fill("rebinding dashboard");
    const result = page.locator("#tsd-search-results li", { hasText: "The dashboard" });
    assert.match(await result.locator(".excerpt").innerText(), /against DNS rebinding/);
    assert.ok((await result.locator(".excerpt mark").allInnerTexts()).includes("rebinding"));
    await box.fill("dashboard xylophone (");
    await page.getByText("No page has all of these words").waitFor();
    assert.equal(await page.locator("#tsd-search-results li").count(), 0);
    await box.fill("cron");
    await box.press("ArrowDown");
    await box.press("Enter");
    await page.getByRole("heading", { name: searches.cron, level: 1 }).waitFor();
    assert.deepEqual(problems, []);
  });
});
