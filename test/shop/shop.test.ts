// The built example, as `npm start` runs it, against other people's clients.
import assert from "node:assert/strict";
import { execFile, spawnSync } from "node:child_process";
import { test } from "node:test";
import { promisify } from "node:util";
import { create, toBinary } from "@bufbuild/protobuf";
import { FileDescriptorSetSchema } from "@bufbuild/protobuf/wkt";
import { Shop } from "../../examples/shop/src/gen/shop_pb.js";
import { filesOf } from "../../src/core/codec/registry.js";
import { scratch } from "../cli/shell.js";
import { eventually } from "../support/app.js";
import { launchBrowser } from "../support/browser.js";
import { grpcJsClient } from "../support/grpc-js.js";
import { runNode } from "../support/process.js";
import { findProgram, needs, skipUnless } from "../support/programs.js";

const words = "For you, a cortado: espresso cut with warm milk. ";
const item = { sku: "mocha", quantity: 1, priceCents: 450 };
const order = { customer: "Table 1", items: [item] };
// Debian's packages belong to its own Python, which need not be the first on the path.
const python = ["/usr/bin/python3", "python3"].find(
  (path) => spawnSync(path, ["-c", "import grpc, google.protobuf"]).status === 0,
);

async function output(program, args, input = undefined) {
  const running = promisify(execFile)(program, args, { env: {} });
  running.child.stdin.end(input);
  return (await running).stdout;
}

test("the shop example", async (t) => {
  const env = { ENVIRONMENT: "development", JSON_LOGS: "true", DATABASE_FOLDER: `${scratch(t)}/postgres` };
  const start = (more) => runNode(t, ["examples/shop/dist/main.js"], { env: { ...env, ...more } });
  const run = start();
  const { target, url } = await run.ready;

  await t.test("answers @grpc/grpc-js", async (t) => {
    const shop = grpcJsClient(t, Shop, target);
    assert.equal((await shop.getOrder({ id: "1" }).response).totalCents, 1050n);
    assert.equal((await shop.recommend({}).toArray()).map(({ text }) => text).join(""), words);
    assert.equal((await shop.importOrders().end(order).response).count, 1);
    assert.equal((await shop.scan().end(item).toArray())[0].totalDollars, 4.5);
  });

  await t.test("answers grpcurl, through reflection", needs("grpcurl"), async () => {
    const grpcurl = (...args) => output(findProgram("grpcurl"), ["-plaintext", ...args]);
    const call = (method, ...messages) =>
      grpcurl("-d", messages.map((message) => JSON.stringify(message)).join(" "), target, `shop.v1.Shop/${method}`);
    assert.match(await grpcurl(target, "list"), /^shop\.v1\.Shop$/m);
    assert.equal(JSON.parse(await call("GetOrder", { id: "1" })).customer, "Table 4");
    assert.equal(JSON.parse(await call("ImportOrders", order, order)).count, 2);
    assert.match(await call("Scan", item, item), /4\.5[\s\S]*"totalDollars": 9\b/);
    await assert.rejects(call("GetOrder", { id: "none" }), /NotFound[\s\S]*"resourceName": "none"/);
  });

  await t.test("answers Python's grpcio", skipUnless(python, "python3-grpcio"), async () => {
    const set = create(FileDescriptorSetSchema, { file: filesOf([Shop.file]).map(({ proto }) => proto) });
    const printed = await output(
      python,
      [`${import.meta.dirname}/client.py`, target],
      toBinary(FileDescriptorSetSchema, set),
    );
    const missing = "NOT_FOUND: no such order";
    assert.deepEqual(JSON.parse(printed), { customer: "Table 4", missing, words, imported: 2, totals: [4.5, 9] });
  });

  await t.test("answers curl", needs("curl"), async () => {
    const curl = async (path, ...args) => JSON.parse(await output(findProgram("curl"), ["-s", ...args, url + path]));
    const { id } = await curl("/v1/orders", "-d", JSON.stringify(order));
    const changed = await curl(`/v1/orders/${id}`, "-X", "PATCH", "-d", '{"state":"READY"}');
    assert.deepEqual([changed.state, changed.customer], ["READY", "Table 1"]);
    const { nextPageToken } = await curl("/v1/orders?page_size=1", "--http2-prior-knowledge");
    assert.equal((await curl(`/v1/orders?pageToken=${nextPageToken}`)).orders[0].id, "2");
    const price = await curl("/v1/carts:price", "-d", JSON.stringify({ items: [{ ...item, quantity: 30 }] }));
    assert.deepEqual(price, { grossCents: "13500", discountCents: "1000", totalDollars: 125 });
    assert.equal((await curl("/v1/orders", "-d", "{}")).code, 3);
  });

  await t.test("answers EventSource, and hears of a closed tab", needs("chromium"), async (t) => {
    const page = await (await launchBrowser(t)).newPage();
    await page.goto(`${url}/healthcheck`);
    const firstEvent = (path) =>
      new Promise((resolve) => {
        const source = new EventSource(path);
        source.onmessage = ({ data }) => resolve(JSON.parse(data).result);
        source.onopen = () => fetch("/v1/orders/1", { method: "PATCH", body: '{"state":"COLLECTED"}' });
      });
    assert.equal((await page.evaluate(firstEvent, "/v1/orders:watch")).state, "COLLECTED");
    assert.equal((await page.evaluate(firstEvent, "/v1/recommendations")).text, "For ");
    await page.close();
    await eventually(() =>
      run.logs.some((line) => line["grpc.method"] === "WatchOrders" && line["grpc.code"] === "Canceled"),
    );
  });

  const page = findProgram("chromium") && (await (await launchBrowser(t)).newPage());
  await t.test("the till adds up over a two-way stream", needs("chromium"), async () => {
    await page.goto(`${url}/static/till.html`);
    for (const name of ["Cortado", "Croissant"]) await page.getByRole("button", { name }).click();
    await page.getByText("$6.70").waitFor();
    assert.equal(await page.locator("output").textContent(), "$6.70");
  });

  await t.test("sends tickets to a kitchen in its own process", async () => {
    const sent = await eventually(() => run.logs.find(({ msg }) => msg === "ticket sent"));
    assert.equal(sent.order, "2");
  });

  run.child.kill("SIGTERM");
  assert.equal(await run.exited, 0);

  await t.test("the till says that the shop is down", needs("chromium"), async () => {
    await page.getByText("The shop does not answer").waitFor();
    await page.getByRole("button", { name: "Cortado" }).click();
  });

  await t.test("keeps its orders across a restart", async () => {
    await start({ HTTP_PORT: new URL(url).port }).ready;
    assert.equal((await (await fetch(`${url}/v1/orders/2`)).json()).customer, "Table 1");
  });

  await t.test("the till keeps its cart across the restart, and past the limit", needs("chromium"), async () => {
    await page.waitForFunction('document.querySelector("#notice").textContent === ""');
    assert.ok(Number((await page.locator("output").textContent()).slice(1)) > 6.7);
    await page.evaluate('for (let i = 0; i < 98; i++) document.querySelector("button").click()');
    await page.getByText("The last item was not added: a cart holds at most 100 items").waitFor();
    await page.getByText("$369.10").waitFor();
  });
});
