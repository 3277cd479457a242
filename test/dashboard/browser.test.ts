import assert from "node:assert/strict";
import { test } from "node:test";
import { ProxyTracerProvider } from "@opentelemetry/api";
import { eventually } from "../support/app.js";
import { launchBrowser } from "../support/browser.js";
import { needsPostgres } from "../support/postgres.js";
import { needs } from "../support/programs.js";
import { startShop } from "./shop.js";
import { startDevelopment } from "./support.js";

const markup = "<img src=x onerror=alert(1)>";
const views = ["Calls", "SQL", "Routes", "Workers", "Queues", "Plans", "Mail", "Health", "Settings"];

async function openPage(t, url, options = {}) {
  const page = await (await launchBrowser(t)).newPage(options);
  const problems = [];
  page.on("pageerror", (error) => problems.push(error.message));
  page.on("console", (message) => message.type() === "error" && problems.push(message.text()));
  await page.goto(`${url}/_cortado/`);
  const go = async (name) => {
    await page.getByRole("navigation").getByRole("link", { name }).click();
    await page.getByRole("heading", { name, level: 1 }).waitFor();
  };
  const sees = async (selector, ...texts) => {
    for (const hasText of texts) await page.locator(selector, { hasText }).first().waitFor();
  };
  const press = (name) => page.getByRole("button", { name, exact: true }).click();
  const counts = (selector, n) => eventually(async () => (await page.locator(selector).count()) === n);
  return { page, problems, go, sees, press, counts };
}

test("every view works in Chromium", { ...needs("chromium", "redis-server"), ...needsPostgres() }, async (t) => {
  const shop = await startShop(t);
  const { page, problems, go, sees, press, counts } = await openPage(t, shop.url);

  await t.test("calls arrive live, and open to all that they did, as text", async () => {
    await sees("#connection", "Live");
    await shop.order(markup, { authorization: "Bearer hidden-value" });
    await page.locator(".row", { hasText: "CreateOrder" }).click();
    await sees(".waterfall summary", "POST /v1/orders", "price items", "pg.query:INSERT");
    await sees(".detail", "Repeated ×3", `"customer": "${markup}"`, "card charged", "authorization[redacted]");
    assert.equal(await page.locator("main img").count(), 0);
    const left = async (hasText) =>
      (await page.locator(".waterfall summary", { hasText }).locator(".bar").boundingBox()).x;
    assert.ok((await left("price items")) < (await left("pg.query:INSERT")));
  });

  await t.test("a failure shows its causes and source lines", async () => {
    await shop.post("/v1/carts:price", {});
    await page.locator(".row", { hasText: "PriceCart" }).click();
    await sees(".cause", "offers cannot be read", /Caused by.*relation "offers" does not exist/);
    await sees("mark", "throw new StatusError", "select percent from offers");
  });

  await t.test("filters narrow the list", async () => {
    await page.getByLabel("Outcome").selectOption("Errors");
    await counts(".row:visible", 1);
    await page.getByLabel("Protocol").selectOption("Worker");
    await sees(".empty", "No call matches");
    await page.getByLabel("Outcome").selectOption("");
    await counts(".row:visible", 2);
    await page.getByLabel("Protocol").selectOption("");
    await page.getByLabel("Filter calls").fill("post orders");
    await counts(".row:visible", 1);
    await page.getByLabel("Filter calls").fill("");
  });

  await t.test("the keyboard alone moves through calls and views", async () => {
    await page.keyboard.press("ArrowDown");
    await sees(".detail h2", "CreateOrder");
    await page.keyboard.press("k");
    await sees(".detail h2", "PriceCart");
    await page.keyboard.press("Escape");
    await page.locator(".detail").waitFor({ state: "hidden" });
    await page.keyboard.press("Enter");
    await sees(".detail h2", "PriceCart");
    await page.keyboard.press("2");
    await sees("h1", "SQL");
    await page.keyboard.press("/");
    await page.keyboard.type("insert (customer)");
    await counts(".page section", 1);
  });

  await t.test("SQL has statements, parameters, durations and repeats", async () => {
    await sees(".statement.repeated", /where sku = \$1.*espresso.*Repeated ×3.* m?s$/);
    await sees(".statement:not(.repeated)", markup);
    await page.getByLabel("Filter statements").fill("");
    await sees(".page section", /Outside any call.*create table menu/);
  });

  await t.test("methods of each shape and web routes can be tried", async () => {
    await go("Routes");
    for (const [name, field, request, answer] of [
      ["GetOrder", "Request", '{"id":"none"}', "not_found"],
      ["Recommend", "Request", "{}", /"text".*End of stream: \{\}/s],
      ["Scan", "Requests", '[{"sku":"a","quantity":1,"priceCents":5},{"sku":"b","quantity":2,"priceCents":5}]', '"15"'],
      ["POST /tables/:id", "Path", "/tables/7", '"table": "7"'],
    ]) {
      await press(`Try ${name}`);
      await page.getByLabel(field).fill(request);
      await press("Send");
      await sees(".result", answer);
      await page.keyboard.press("Escape");
    }
    assert.match(problems.splice(0).join("\n"), /^[^\n]*404[^\n]*$/);
    const [docs] = await Promise.all([page.waitForEvent("popup"), page.getByText("/v1/carts:price").click()]);
    await docs.locator(".opblock.is-open", { hasText: "/v1/carts:price" }).waitFor();
    await docs.close();
  });

  await t.test("settings are masked, and health says why it fails", async () => {
    await go("Settings");
    await sees(".setting", "postgres://[redacted]@localhost", /TILL_CODE.*\[redacted\]/, "LOG_LEVEL");
    assert.doesNotMatch(await page.content(), /hunter2|open-sesame/);
    await page.getByLabel("Hide defaults").check();
    assert.equal(await page.locator(".setting", { hasText: "LOG_LEVEL" }).count(), 0);
    await go("Health");
    await sees("tr", /database.*Passing/, /printer.*Failing.*the printer is jammed/);
    await sees(".stat", "Alive", "Not ready");
  });

  await t.test("failed jobs are retried, and pending ones purged only once confirmed", async () => {
    await shop.receipts.enqueue({ note: markup });
    await shop.receipts.enqueue({}, { delayMs: 3_600_000 });
    await go("Queues");
    await sees(".stat", "failed1", "delayed1");
    await sees("td", markup, "out of paper");
    shop.printer.jammed = false;
    await press("Retry failed");
    await sees(".stat", "completed1", "failed0");
    await press("Purge pending");
    await page.keyboard.press("Enter");
    await counts("dialog", 0);
    assert.equal((await shop.receipts.counts()).delayed, 1);
    await press("Purge pending");
    await page.getByRole("dialog").getByRole("button", { name: "Purge pending" }).click();
    await sees(".stat", "delayed0");
  });

  await t.test("workers form a tree, and plans are pictures", async () => {
    await go("Workers");
    await sees("tr", /receipts.*running.*out of paper/, /stock.*waiting\d\d:\d\d/);
    await sees(".worker.child", "beans");
    await go("Plans");
    await eventually(() => page.getByAltText("The graph of pricing").evaluate((image) => image.naturalWidth > 100));
    assert.deepEqual(problems, []);
  });

  await t.test("mail is shown in a frame that runs and loads nothing", async () => {
    const html = `<h1>Thanks</h1><script>document.body.remove()</script><img src="${shop.url}/menu">`;
    await shop.mailer.sendMail({ to: "table4@example.com", subject: markup, html });
    await go("Mail");
    await page.locator(".row", { hasText: markup }).click();
    await page.frameLocator("iframe[sandbox='']").getByRole("heading", { name: "Thanks" }).waitFor();
    await eventually(() => [/script/i, /\/menu/].every((blocked) => problems.some((text) => blocked.test(text))));
    await press("Clear");
    await sees(".empty", "No mail");
  });

  await t.test("no view overflows a narrow window", async () => {
    await page.setViewportSize({ width: 380, height: 700 });
    for (const view of views) {
      await go(view);
      const content = page.locator(".page:not(:empty), .list");
      assert.equal(await content.evaluate((element) => element.scrollWidth - element.clientWidth), 0, view);
    }
  });

  await t.test("calls are cleared", async () => {
    await go("Calls");
    await press("Clear");
    await sees(".empty", "No calls yet");
  });
});

test("an empty app says what is missing, in either theme, and outlasts a restart", needs("chromium"), async (t) => {
  const { app, url } = await startDevelopment(t, { tracerProvider: new ProxyTracerProvider() });
  const { page, problems, go, sees, press } = await openPage(t, url, { colorScheme: "dark" });
  for (const view of views.filter((name) => name !== "Routes" && name !== "Settings")) {
    await go(view);
    await sees(".empty h2", /^No /);
  }
  await go("Routes");
  await sees(".route", /Peek.*No REST route/);

  const isDark = () => page.evaluate("Number(getComputedStyle(document.body).backgroundColor.match(/\\d+/)[0]) < 99");
  assert.equal(await isDark(), true);
  await press("Theme: Auto");
  await page.reload();
  assert.equal(await isDark(), false);

  await go("Calls");
  await fetch(`${url}/v1/say/before`);
  await page.locator(".row").click();
  await sees(".waterfall summary", "echo.v1.Echo/Say");
  await sees(".note", "cannot listen to");
  assert.deepEqual(problems, []);

  await app.stop();
  await sees("#connection", "Offline");
  await startDevelopment(t, { httpPort: app.ports.http });
  await sees(".empty", "No calls yet", "This call is gone");
  await sees("#connection", "Live");
});
