import assert from "node:assert/strict";
import { once } from "node:events";
import { test } from "node:test";
import { ProxyTracerProvider } from "@opentelemetry/api";
import { Code, StatusError } from "cortado";
import { eventually, startApp } from "../support/app.js";
import { launchBrowser } from "../support/browser.js";
import { needsPostgres } from "../support/postgres.js";
import { needs } from "../support/programs.js";
import { startCafe } from "./cafe.js";
import { startDevelopment } from "./support.js";

const markup = "<img src=x onerror=alert(1)>";
const views = ["Calls", "SQL", "Routes", "Workers", "Clients", "Queues", "Plans", "Mail", "Health", "Settings"];

async function openPage(browser, url, options = {}) {
  const page = await browser.newPage({ viewport: { width: 1440, height: 900 }, ...options });
  const problems = [];
  page.setDefaultTimeout(15_000);
  page.on("pageerror", (error) => problems.push(error.message));
  // Chromium logs every error status, and many tests ask for one.
  page.on(
    "console",
    (line) => line.type() === "error" && !/^Failed to load/.test(line.text()) && problems.push(line.text()),
  );
  await page.goto(url);
  const go = async (name) => {
    await page.getByRole("navigation").getByRole("link", { name }).click();
    await page.getByRole("heading", { name, level: 1 }).waitFor();
  };
  const sees = async (selector, ...texts) => {
    for (const hasText of texts) await page.locator(selector, { hasText }).first().waitFor();
  };
  const press = (name) => page.getByRole("button", { name, exact: true }).first().click();
  const counts = (selector, n) => eventually(async () => (await page.locator(selector).count()) === n);
  return { page, problems, go, sees, press, counts };
}

test("in Chromium", needs("chromium"), async (t) => {
  const browser = await launchBrowser(t);
  await t.test("an app with data", { ...needs("redis-server"), ...needsPostgres() }, async (t) => {
    const cafe = await startCafe(t);
    const opened = await openPage(browser, `${cafe.url}/_cortado/`);
    for (const steps of [testCalls, testTry, testOutages, testOtherViews]) await steps(t, cafe, opened);
    await opened.page.close();
    await testSwagger(t, cafe, await openPage(browser, `${cafe.url}/swagger/`));
  });
  await t.test("an empty app says what is missing, in either theme, and outlasts a restart", (t) =>
    testEmptyApp(t, browser),
  );
});

async function testCalls(t, cafe, { page, go, sees, counts }) {
  await t.test("calls arrive live, and open to all that they did, as text", async () => {
    await sees("#connection", "Live");
    await cafe.order(markup, { authorization: "Bearer hidden-value" });
    await page.locator(".row", { hasText: "CreateOrder" }).click();
    await sees(".waterfall summary", "POST /v1/orders", "price items", "INSERT");
    await sees(".detail", "Repeated ×3", `"customer": "${markup}"`, "card charged", "authorization[redacted]");
    await sees(".detail", "HTTP status201", "$1 espresso");
    assert.equal(await page.locator("main img").count(), 0);
    const left = async (hasText) =>
      (await page.locator(".waterfall summary", { hasText }).locator(".bar").boundingBox()).x;
    assert.ok((await left("price items")) < (await left("INSERT")));
  });

  await t.test("one click leads from a call to its event or its job, and one leads back", async () => {
    for (const [name, kind] of Object.entries({ tickets: "Event", receipts: "Job" })) {
      await page.locator(".cycle").getByRole("link", { name }).click();
      await sees(".facts", `${kind} ID`);
      await page.locator(".facts").getByRole("link", { name: "CreateOrder" }).click();
      await sees(".detail h2", "CreateOrder");
    }
  });

  await t.test("a failure shows its causes and source lines", async () => {
    await cafe.post("/v1/carts:price", { sku: "a", quantity: 1 });
    await page.locator(".row", { hasText: "PriceCart" }).click();
    await sees(".cause", "offers cannot be read", /Caused by.*relation "offers" does not exist/);
    await sees("mark", "throw new StatusError", "select percent from offers");
    const took = await page.locator(".facts div", { hasText: "Took" }).locator("dd").innerText();
    assert.equal(await page.locator(".waterfall .took").first().innerText(), took);
  });

  await t.test("filters narrow the list", async () => {
    await page.getByLabel("Outcome").selectOption("Errors");
    await counts(".row:visible", 1);
    await page.getByLabel("Protocol").selectOption("Worker");
    await sees(".empty", "No call matches");
    await page.getByLabel("Outcome").selectOption("");
    await counts(".row:visible", 2);
    await page.getByLabel("Protocol").selectOption("");
    for (const [query, n] of Object.entries({
      "post orders": 1,
      rest: 2,
      "rest CROISSANT": 1,
      "job croissant": 0,
      503: 1,
    })) {
      await page.getByLabel("Filter calls").fill(query);
      await counts(".row:visible", n);
    }
    await page.getByLabel("Filter calls").fill("croissant");
    await page.reload();
    await sees(".row:visible", "CreateOrder");
    await counts(".row:visible", 1);
    await page.getByLabel("Filter calls").fill("rest");
    await counts(".row:visible", 2);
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
  });

  await t.test("routes are filtered by all that they show", async () => {
    await go("Routes");
    for (const [query, n] of Object.entries({ POST: 6, "places order": 1, "stream item": 1, "": 14 })) {
      await page.getByLabel("Filter routes").fill(query);
      await counts(".route", n);
    }
  });
}

async function testTry(t, { state }, { page, go, sees, press, counts }) {
  const request = page.getByRole("textbox", { name: "Request" }).first();

  await t.test("the examples of each shape of method are accepted, and a web route can be tried", async () => {
    for (const [name, answer] of Object.entries({
      UpdateOrder: /OK.*"customer"/s,
      Scan: /OK1 message.*"quantity":1/s,
    })) {
      await press(`Try ${name}`);
      await press("Send");
      await sees(".result", answer);
      await page.keyboard.press("Escape");
    }
    await press("Try POST /tables/:id");
    await page.getByLabel("Path").fill("/tables/7");
    await press("Send");
    await sees(".result", /HTTP 200.*"table": "7"/s);
    await press("Close");
  });

  await t.test("a double click sends once, and a request that waits shows no old answer", async () => {
    const before = state.orders;
    await press("Try CreateOrder");
    await page.getByRole("button", { name: "Send" }).dblclick({ delay: 100 });
    await sees(".result", /OK.*"sku"/s);
    let release = () => {};
    state.hold = new Promise((resolve) => (release = resolve));
    await press("Send");
    await sees(".result", /^Sending…(Open its call)?$/);
    await page.keyboard.press("Enter");
    release();
    await sees(".result", "OK");
    assert.equal(state.orders, before + 2);
  });

  await t.test("an unknown field is pointed out, and each broken rule has a line, here and in its call", async () => {
    const text = '{"customer":"","items":[{"sku":"a","quantty":1}]}';
    await request.fill(text);
    await sees(".hints", 'Unknown field "items[0].quantty"');
    await page.getByLabel("Headers").fill("x-table: 4");
    await press("Send");
    await sees(".result .badge.failed", "InvalidArgument");
    await press("Close");
    await press("Try CreateOrder");
    assert.deepEqual([await request.inputValue(), await page.getByLabel("Headers").inputValue()], [text, "x-table: 4"]);
    await page.getByRole("link", { name: "Open its call" }).click();
    for (const where of [".result", ".detail"]) await sees(`${where} li`, /^customer: /, /^items\[0\].quantity: /);
    assert.doesNotMatch(await page.locator(".result").innerText(), /1 more|ruleId/);
    await page.locator(".console").getByRole("button", { name: "Close" }).click();
    await page.getByLabel("Filter calls").fill("connect");
    await counts(".row:visible", 5);
    await page.getByLabel("Filter calls").fill("");
  });

  await t.test("a stream is followed beside other views, stops, and shows its failure in red", async () => {
    await go("Routes");
    await press("Try WatchOrders");
    await press("Send");
    await sees(".result", /Streaming.*first/s);
    await go("Workers");
    for (let id = 1; id <= 60; id++) state.changes.emit("order", { id: String(id) });
    await sees(".result", /61 messages.*"60"/s);
    const output = page.locator(".result .code");
    assert.ok(
      await output.evaluate((one) => one.scrollTop > 0 && one.scrollHeight - one.scrollTop - one.clientHeight < 8),
    );
    await press("Stop");
    await sees(".result", /Stopped.*first.*"60"/s);
    await eventually(() => state.changes.listenerCount("order") === 0);
    await press("Send");
    await sees(".result", /Streaming.*first/s);
    state.changes.emit("error", new StatusError(Code.DataLoss, "the orders are gone"));
    await sees(".result .badge.failed", "DataLoss");
    await sees(".result", /the orders are gone.*first/s);
    await press("Close");
  });
}

async function testOutages(t, cafe, { page, go, sees, press, counts }) {
  const confirm = (name) => page.getByRole("dialog").getByRole("button", { name }).click();

  await t.test(
    "a second service that is down shows in Workers, Clients and Events, and its dead letter is replayed",
    async (t) => {
      const { grpc: grpcPort } = cafe.kitchen.app.ports;
      await go("Clients");
      await sees("section", /echo.v1.Echo at 127.0.0.1.*ready/);
      await cafe.kitchen.app.stop();
      await cafe.order("Table 9");
      await sees("section .error", "ECONNREFUSED");
      await go("Workers");
      await sees("tr", /tickets.*last attempt failed/, /tickets.*attempt 2.*ECONNREFUSED/);
      await counts("[aria-label='Failed attempts'] tbody tr", 2);
      await go("Events");
      await sees("section", /Lag0Dead letters1.*Table 9.*ECONNREFUSED/);
      await page.locator("td a").click();
      await sees(".facts", /Caused by.*CreateOrder.*Attempt2/);

      await startApp(t, { grpcPort });
      await go("Clients");
      await sees("tr", "ready");
      await go("Events");
      await press("Replay dead letters");
      await sees("section", "Lag0Dead letters0");
      await go("Workers");
      await counts("tr:has-text('last attempt failed')", 0);
    },
  );

  await t.test("failed jobs are retried, and pending ones purged only once confirmed", async () => {
    cafe.state.jammed = true;
    await cafe.receipts.enqueue({ note: markup });
    await cafe.receipts.enqueue({}, { delayMs: 3_600_000 });
    await go("Queues");
    await sees(".stat", "failed1", "delayed1");
    await sees("td", markup, "out of paper");
    cafe.state.jammed = false;
    const pressOwn = (name) => page.getByRole("region", { name: "receipts" }).getByRole("button", { name }).click();
    await pressOwn("Retry failed");
    await sees("[aria-label=receipts] .stat", "failed0");
    await pressOwn("Purge pending");
    await page.keyboard.press("Enter");
    await counts("dialog", 0);
    assert.equal((await cafe.receipts.counts()).delayed, 1);
    await pressOwn("Purge pending");
    await confirm("Purge pending");
    await sees("[aria-label=receipts] .stat", "delayed0");
  });

  await t.test("an operation shows its progress, and can be cancelled", async () => {
    const { name } = await cafe.post("/v1/orders:export", {});
    await go("Operations");
    await sees("tr", new RegExp(`${name.split("/")[1]}.*active.*halfway`));
    await press("Cancel unfinished");
    await confirm("Cancel unfinished");
    await sees("tr", "cancelled");
  });

  await t.test("a database that goes down shows in each view that needs it, until it is back", async () => {
    await go("Migrations");
    await sees("tr", "1_orders.sqlapplied");
    await cafe.database.stop();
    await sees("section .error", "ECONNREFUSED");
    await go("Health");
    await sees("tr", /postgres.*Failing/, /printer.*Passing/);
    await sees(".stat", "Alive", "Not ready");
    await go("Outbox");
    await sees("section .error", "ECONNREFUSED");
    await cafe.database.start();
    await sees("section", /topic:cafe.v1.Order.*waiting0/);
  });

  await t.test("the outbox lists what waits while Redis is down, and sends it later", async () => {
    await cafe.redis.kill();
    await cafe.order("Table 12");
    await sees("[aria-label^=topic]", /waiting1failing1.*Added/);
    await cafe.redis.start();
    await sees("[aria-label^=topic]", "waiting0");
  });
}

async function testOtherViews(t, cafe, { page, problems, go, sees, press }) {
  await t.test("settings are masked", async () => {
    await go("Settings");
    await sees(".setting", /DATABASE_URL.*\[redacted\]/, /TILL_CODE.*\[redacted\]/, "LOG_LEVEL");
    assert.doesNotMatch(await page.content(), /open-sesame/);
    await page.getByLabel("Hide defaults").check();
    assert.equal(await page.locator(".setting", { hasText: "LOG_LEVEL" }).count(), 0);
  });

  await t.test("a REST route links to its place in the API docs", async () => {
    await go("Routes");
    const [docs] = await Promise.all([page.waitForEvent("popup"), page.getByText("/v1/carts:price").click()]);
    await docs.locator(".opblock.is-open", { hasText: "/v1/carts:price" }).waitFor();
    await docs.close();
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
    const html = `<h1>Thanks</h1><script>document.body.remove()</script><img src="${cafe.url}/menu">`;
    await cafe.mailer.sendMail({ to: "table4@example.com", subject: markup, html });
    await go("Mail");
    await page.locator(".row", { hasText: markup }).click();
    await page.frameLocator("iframe[sandbox='']").getByRole("heading", { name: "Thanks" }).waitFor();
    await eventually(() => [/script/i, /\/menu/].every((blocked) => problems.some((text) => blocked.test(text))));
    await press("Clear");
    await sees(".empty", "No mail");
  });

  await t.test("no view overflows a narrow window", async () => {
    await page.setViewportSize({ width: 380, height: 700 });
    for (const view of [...views, "Events", "Outbox", "Operations", "Migrations"]) {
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
}

async function testSwagger(t, { state }, { page, sees, counts }) {
  const execute = async (name) => {
    const operation = page.locator(`[id$="-Cafe_${name}"]`);
    await operation.locator(".opblock-summary-control").click();
    await operation.getByRole("button", { name: "Try it out" }).click();
    if (name === "UpdateOrder") await operation.getByPlaceholder("id", { exact: true }).fill("1");
    await operation.getByRole("button", { name: "Execute" }).click();
    await operation.locator(".live-responses-table").waitFor();
    return operation.innerText();
  };

  await t.test(
    "Swagger UI documents a declared 201, has a PATCH example that works, and no empty Authorize",
    async () => {
      const created = await execute("CreateOrder");
      assert.match(created, /Server response.*201.*Responses.*201\s+The order is placed/s);
      assert.doesNotMatch(created, /Undocumented|\n200\s/);
      assert.match(await execute("UpdateOrder"), /Server response\s+Code\s+Details\s+200/);
      await counts("button.authorize", 0);
    },
  );

  await t.test("Swagger UI shows the start of a stream, ends the call, and says how to follow it", async () => {
    assert.match(await execute("WatchOrders"), /curl -N.*"first"/s);
    await sees("[role=note]", "cannot follow a stream");
    await eventually(() => state.changes.listenerCount("order") === 0);
  });
}

async function testEmptyApp(t, browser) {
  const handlers = {
    async *repeat(_note, { signal }) {
      yield {};
      await once(signal, "abort");
    },
  };
  const { app, url } = await startDevelopment(t, { handlers, tracerProvider: new ProxyTracerProvider() });
  const { page, problems, go, sees, press, counts } = await openPage(browser, `${url}/_cortado/`, {
    colorScheme: "dark",
  });
  for (const view of views.filter((name) => name !== "Routes" && name !== "Settings")) {
    await go(view);
    await sees(".empty h2", /^No /);
  }
  await go("Routes");
  await sees(".route", /Peek.*No REST route/);

  const isDark = () => page.evaluate("Number(getComputedStyle(document.body).backgroundColor.match(/\\d+/)[0]) < 99");
  assert.equal(await isDark(), true);
  await press("Theme: Auto");
  await page.clock.install();
  await page.reload();
  assert.equal(await isDark(), false);

  await go("Calls");
  await fetch(`${url}/v1/say/before`);
  await page.locator(".row").click();
  await sees(".waterfall summary", "echo.v1.Echo/Say");
  await sees(".note", "cannot listen to");
  assert.deepEqual(problems, []);

  // A paused app keeps its connections open, and says nothing.
  const stream = await fetch(`${url}/v1/repeat`, { method: "POST", body: "{}" });
  stream.text().catch(() => {});
  await sees(".row", "Running");
  await page.route("**/api/events", () => {});
  await page.clock.fastForward(7000);
  await sees("#notice", "The app does not answer");
  await sees(".row", "Was running");
  await sees(".detail h2", "Say");
  await page.unrouteAll();
  await page.clock.fastForward(7000);
  await sees("#connection", "Live");

  await go("Workers");
  await sees(".empty", "No workers");
  await go("Health");
  await sees(".stat.ok", "Alive", "Ready");
  await app.stop();
  await sees(".stat", "No answer");
  await counts(".stat.ok", 0);
  for (const view of views) {
    await go(view);
    await sees("#notice", /The app does not answer. What you see is old, from \d\d:\d\d/);
    await counts("main.stale", 1);
  }
  await go("Workers");
  await sees(".empty", "No workers");

  await go("Calls");
  await page.locator(".row", { hasText: "Say" }).click();
  await sees(".empty", "This call cannot be loaded");
  await startDevelopment(t, { httpPort: app.ports.http });
  await sees(".empty", "No calls yet", "This call is gone");
  await counts("#notice:empty, main:not(.stale)", 2);
  assert.deepEqual(problems, []);
}
