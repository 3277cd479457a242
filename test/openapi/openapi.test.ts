import assert from "node:assert/strict";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { get } from "node:http";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { test } from "node:test";
import { create } from "@bufbuild/protobuf";
import { anyPack, timestampNow } from "@bufbuild/protobuf/wkt";
import { Validator } from "@seriousme/openapi-schema-validator";
import Ajv from "ajv/dist/2020.js";
import addFormats from "ajv-formats";
import fc from "fast-check";
import { ErrorInfoSchema } from "../../src/core/errors/details.js";
import { Code, StatusError } from "../../src/index.js";
import { startApp } from "../support/app.js";
import { launchBrowser } from "../support/browser.js";
import { needs } from "../support/programs.js";
import { Catalog, QuerySchema } from "./gen/catalog_pb.js";

const full = {
  ...{ name: "emma", kind: 1, id: 2n ** 60n, pageCount: 2 ** 32 - 1, rating: Number.NaN, digest: new Uint8Array([1]) },
  ...{
    tags: ["a"],
    volumes: { 1: { name: "one" } },
    sequel: { name: "two" },
    lent: false,
    source: { case: "price", value: 5n },
  },
  ...{ added: timestampNow(), loan: { seconds: 1n, nanos: 5 }, extra: { a: [null] }, copies: 3n },
  attachment: anyPack(QuerySchema, create(QuerySchema)),
};
const gone = new StatusError(Code.NotFound, "gone", { details: [{ desc: ErrorInfoSchema, value: { reason: "X" } }] });
const handlers = {
  getBook: ({ name }) => (name === "gone" ? Promise.reject(gone) : name === "full" ? full : { name }),
  updateBook: ({ book }) => book,
  register: (member) => member,
  async *watch() {
    yield full;
    throw gone;
  },
  cover: () => ({}),
};

async function start(t, options = {}) {
  const started = await startApp(t, { setup: (app) => app.service(Catalog, handlers), ...options });
  const { ports, settings } = started.app;
  const docs = `http://127.0.0.1:${ports.admin}${settings.swaggerUrl}`;
  const document = await (await fetch(`${docs}openapi.json`)).json();
  const ajv = addFormats(new Ajv({ strict: false, logger: false }));
  const checker = ({ content }) =>
    ajv.compile({ ...content["application/json"].schema, components: document.components });
  return { ...started, docs, document, checker };
}

test("the document passes a third-party validator, and describes each rule", async (t) => {
  const { document } = await start(t, { env: { APP_NAME: "catalog", RELEASE_NAME: "3" } });
  assert.deepEqual(await new Validator().validate(structuredClone(document)), { valid: true });
  assert.deepEqual([document.openapi, document.info], ["3.1.0", { title: "catalog", version: "3" }]);
  const { paths } = document;
  const names = ({ parameters }) => parameters.map((parameter) => `${parameter.in} ${parameter.name}`).join();
  assert.equal(
    names(paths["/v1/shelves/{shelves}/books/{books}"].get),
    "path shelves,path books,query labels,query kinds,query since,query pageSize",
  );
  assert.deepEqual(Object.keys(paths["/v1/books/{name}"]), ["get", "x-oai-additionalOperations", "patch"]);
  assert.equal(names(paths["/v1/books/{name}"].patch), "path name,query updateMask");
  assert.equal(paths["/v1/books/{name}"].patch.requestBody.content["application/json"].schema.required, undefined);
  assert.ok(paths["/v1/books:watch"].get.responses[200].content["text/event-stream"]);
  const [streamFailure] = paths["/v1/books:watch"].get.responses.default.content["application/json"].schema.anyOf;
  assert.deepEqual(streamFailure.properties, { error: { $ref: "#/components/schemas/google.rpc.Status" } });
  assert.ok(paths["/v1/covers/{name}"].get.deprecated && paths["/v1/covers/{name}"].get.responses[200].content["*/*"]);
  const ids = Object.values(paths).flatMap((item) =>
    Object.values(item).flatMap(({ operationId }) => operationId ?? []),
  );
  assert.equal(new Set(ids).size, ids.length);
});

test("the proto's comments are its descriptions", async (t) => {
  const { paths, components, tags } = (await start(t)).document;
  const { summary, description } = paths["/v1/books/{name}"].get;
  assert.deepEqual([summary, description], ["Finds a book.", "Finds a book. It may be on any shelf."]);
  assert.equal(tags.at(-1).description, "Books on shelves.");
  assert.equal(components.schemas["catalog.v1.Book"].properties.name.description, "Unique in the catalog.");
  assert.equal(components.schemas["catalog.v1.Book.Kind"].description, "- `NOVEL`: Made up.");
});

for (const json of [{}, { protoNames: true, omitDefaults: true }]) {
  test(`real responses match their schemas, with the JSON options ${JSON.stringify(json)}`, async (t) => {
    const { url, document, checker } = await start(t, { rest: { json } });
    const cases = [
      ["/v1/books/{name}", "/v1/books/full"],
      ["/v1/books/{name}", "/v1/books/bare"],
      ["/v1/books/{name}", "/v1/books/gone"],
      ["/v1/books/{name}/tags", "/v1/books/full/tags"],
      ["/v1/books:watch", "/v1/books:watch"],
    ];
    for (const [template, path] of cases) {
      const response = await fetch(url + path);
      const { responses } = document.paths[template].get;
      const matches = checker(responses[response.status] ?? responses.default);
      for (const line of (await response.text()).trim().split("\n")) {
        assert.ok(matches(JSON.parse(line)), `${path}: ${JSON.stringify(matches.errors)}`);
      }
      assert.equal(matches("text"), false);
    }
    const { properties } = document.components.schemas["catalog.v1.Book"];
    for (const key of Object.keys(await (await fetch(`${url}/v1/books/full`)).json())) assert.ok(properties[key], key);
  });
}

test("the constraints accept the requests that the server accepts, and no others", async (t) => {
  const { url, document, checker } = await start(t);
  const matches = checker(document.paths["/v1/members"].post.requestBody);
  const good = { email: "a@example.com", card: "c.a", age: 6, taste: "NOVEL" };
  const word = fc.constantFrom("", "a", "abc", "c.a", "cxa", "c.1", "c.abcd", "a@example.com");
  const number = fc.constantFrom(-1, 0, 5, 6, 13, 17, 18, 20, 120, 121);
  const change = fc.oneof(
    fc.tuple(fc.constantFrom("email", "card", "phone"), word),
    fc.tuple(fc.constantFrom("age", "floor", "shift"), number),
    fc.tuple(fc.constant("topics"), fc.array(word, { maxLength: 3 })),
    fc.tuple(fc.constant("loans"), fc.dictionary(word, number, { maxKeys: 3 })),
    fc.constantFrom(["taste", "KIND_UNSPECIFIED"], ["email", undefined]),
  );
  const agree = async ([key, value]) => {
    const body = JSON.stringify({ ...good, [key]: value });
    const response = await fetch(`${url}/v1/members`, { method: "POST", body });
    assert.equal(matches(JSON.parse(body)), response.ok, await response.text());
  };
  await fc.assert(fc.asyncProperty(change, agree), { seed: 1, numRuns: 300 });
});

test("the app's authenticators are its security schemes, and a public method needs none", async (t) => {
  const env = { JWT_SECRET: "s".repeat(32), API_KEYS: "k" };
  const { document } = await start(t, { env, auth: { public: ["catalog.v1.Catalog/Register"] } });
  assert.deepEqual(await new Validator().validate(structuredClone(document)), { valid: true });
  assert.deepEqual(document.components.securitySchemes, {
    bearer: { type: "http", scheme: "bearer" },
    "x-api-key": { type: "apiKey", in: "header", name: "x-api-key" },
  });
  assert.deepEqual(document.paths["/v1/books/{name}"].get.security, [{ bearer: [] }, { "x-api-key": [] }]);
  assert.deepEqual(document.paths["/v1/members"].post.security, []);
});

test("the docs can be moved, put on the admin port, or switched off", async (t) => {
  const { url, docs, document } = await start(t, { env: { SWAGGER_URL: "/api/docs" }, adminPort: 0 });
  assert.equal((await fetch(docs.slice(0, -1))).url, docs);
  assert.deepEqual(document.servers, [{ url }]);
  assert.equal((await fetch(`${url}/api/docs/`)).status, 404);
  const off = await startApp(t, { env: { DISABLE_SWAGGER: "true" } });
  assert.equal((await fetch(`${off.url}/swagger/openapi.json`)).status, 404);
});

test("another page can take Swagger UI's place, and only its assets are served", async (t) => {
  const folder = mkdtempSync(join(tmpdir(), "page-"));
  t.after(() => rmSync(folder, { recursive: true }));
  for (const name of ["viewer.js", "secret.json"]) writeFileSync(join(folder, name), name);
  const edit = ({ info }) => Object.assign(info, { title: "Edited" });
  const { docs, document, app } = await start(t, { apiDocs: { page: { html: "mine", assetsDir: folder }, edit } });
  const text = async (name) => (await fetch(docs + name)).text();
  assert.deepEqual([await text(""), await text("viewer.js"), document.info.title], ["mine", "viewer.js", "Edited"]);
  for (const name of ["secret.json", `../${folder.split("/").at(-1)}/viewer.js`, "%2e%2e/viewer.js"]) {
    const request = { host: "127.0.0.1", port: app.ports.http, path: `/swagger/${name}` };
    assert.equal((await new Promise((resolve) => get(request, resolve))).resume().statusCode, 404, name);
  }
});

test('"Try it out" sends a request, and the page loads nothing from elsewhere', needs("chromium"), async (t) => {
  const { docs, url } = await start(t);
  const page = await (await launchBrowser(t)).newPage();
  const requested = [];
  page.on("request", (request) => requested.push(request.url()));
  await page.goto(docs);
  const operation = page.locator('[id$="-Catalog_GetBook2"]');
  await operation.locator(".opblock-summary-control").click();
  await operation.getByRole("button", { name: "Try it out" }).click();
  await operation.getByPlaceholder("name", { exact: true }).fill("emma");
  await operation.getByRole("button", { name: "Execute" }).click();
  assert.match(await operation.locator(".live-responses-table").innerText(), /200[\s\S]*"name": "emma"/);
  assert.deepEqual(
    requested.filter((address) => !address.startsWith(url) && !address.startsWith("data:")),
    [],
  );
});
