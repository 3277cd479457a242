import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import { test } from "node:test";
import { create, fromBinary, toBinary } from "@bufbuild/protobuf";
import { Code, createApp, StatusError } from "cortado";
import { pages } from "cortado/client";
import { BadRequestSchema } from "cortado/errors/details";
import { applyUpdateMask, checkEtag, createPager, etagOf, resources } from "cortado/resources";
import { startTestApp } from "cortado/testing";
import { requestCheck } from "../../src/features/resources/fields/check-request.js";
import { startApp } from "../support/app.js";
import {
  BookSchema,
  Library,
  UpdateShelfRequestSchema,
  UpdateWriterRequestSchema,
  UpsertPeopleRequestSchema,
} from "./gen/library_pb.js";

const pager = createPager(BookSchema, { key: "name", fields: ["name", "title"], pageSize: 2, maxPageSize: 3 });

function library() {
  const books = new Map();
  const seen = [];
  const save = (book) =>
    books.set(book.name, create(BookSchema, { ...book, etag: etagOf(BookSchema, book) })).get(book.name);
  const find = (name) => books.get(name) ?? assert.fail(new StatusError(Code.NotFound, "no such book"));
  const createBook = ({ book }) => seen.push(book) && save({ ...book, name: `books/${books.size + 1}` });
  function updateBook({ book, updateMask }) {
    seen.push({ paths: updateMask.paths, book });
    checkEtag(book.etag, find(book.name).etag);
    return save(applyUpdateMask(BookSchema, find(book.name), book, updateMask));
  }
  const handlers = {
    createBook,
    updateBook,
    getBook: ({ name }) => find(name),
    archiveBook: ({ name }) => find(name),
    batchUpdateBooks: ({ requests }) => ({ books: requests.map(updateBook) }),
    deleteBook: ({ name, etag }) => checkEtag(etag, find(name).etag) ?? {},
    listBooks(request) {
      const { items, nextPageToken } = pager.slice(request, books.values());
      return { books: items, nextPageToken };
    },
    async *copyBooks(requests) {
      for await (const request of requests) yield createBook(request);
    },
  };
  return { books, seen, handlers };
}

async function start(t, options = {}, { handlers, ...state } = library()) {
  const app = await startTestApp((given) => createApp(given).register(resources()).service(Library, handlers), options);
  t.after(app.stop);
  const rest = (method, path, body, headers = {}) =>
    app.fetch(`/v1/${path}`, { method, headers, body: body && JSON.stringify(body) });
  return { app, client: app.client(Library), rest, ...state };
}

const violations = (promise) =>
  promise.then(assert.fail, (error) => {
    assert.equal(error.code, Code.InvalidArgument, error.message);
    return error.details.find(({ desc }) => desc === BadRequestSchema).value.fieldViolations.map(({ field }) => field);
  });

test("required fields and formats are checked at any depth, and in a stream", async (t) => {
  const { client, rest, seen } = await start(t);
  const book = {
    author: {},
    editors: [{ givenName: "a" }, {}],
    reviewers: { x: {} },
    copyId: "1",
    hosts: ["::1", "1.2.3.256", "fe80::1%eth0"],
  };
  assert.deepEqual(
    await violations(client.createBook({ book })),
    [
      "title",
      "author.given_name",
      "editors[1].given_name",
      'reviewers["x"].given_name',
      "copy_id",
      "hosts[1]",
      "hosts[2]",
    ].map((path) => `book.${path}`),
  );
  assert.deepEqual(await violations(client.createBook({})), ["book"]);
  assert.equal((await violations(client.createBook({ book: { editors: Array(5000).fill({}) } }))).length, 20);
  assert.deepEqual(await violations(client.copyBooks([{ book: {} }]).next()), ["book.title"]);
  const response = await rest("POST", "books", {});
  assert.deepEqual([response.status, (await response.json()).message, seen], [400, "book.title: it is required", []]);

  const copyId = "F47AC10B-58CC-0372-8567-0E02B2C3D479";
  const made = await client.createBook({ book: { title: "a", copyId, hosts: ["001.022.233.040", "2001:DB8:0::1"] } });
  assert.deepEqual([made.copyId, made.hosts], [copyId.toLowerCase(), ["1.22.233.40", "2001:db8::1"]]);
});

test("a handler gets no output-only field, and a caller no input-only one", async (t) => {
  const { client, seen, books } = await start(t);
  const person = { givenName: "a", rank: 1, password: "secret" };
  const book = {
    name: "books/9",
    title: "a",
    createTime: {},
    pin: "secret",
    author: person,
    editors: [person],
    reviewers: { x: person },
  };
  const answers = [
    await client.createBook({ book }),
    (await client.copyBooks([{ book }]).next()).value,
    await client.listBooks({}),
  ];
  assert.deepEqual([seen[0].name, seen[0].createTime, seen[0].editors[0].rank], ["", undefined, 0]);
  assert.doesNotMatch(JSON.stringify(answers), /secret/);
  assert.equal(JSON.stringify(books.get("books/1")).match(/secret/g).length, 4);
});

test("an update's mask is checked, and holds only what a caller may set", async (t) => {
  const { client, rest, seen } = await start(t);
  const { name } = await client.createBook({ book: { title: "a", isbn: "1" } });
  const update = (book, ...paths) => client.updateBook({ book: { name, ...book }, updateMask: { paths } });
  const read = await (await rest("GET", name)).json();
  const patched = await rest("PATCH", name, {
    name,
    etag: read.etag,
    isbn: "1",
    createTime: "2020-01-01T00:00:00Z",
    pageCount: 7,
  });
  assert.deepEqual([patched.status, seen.at(-1).paths], [200, ["page_count"]]);
  assert.equal((await rest("PATCH", name, await patched.json())).status, 200);
  assert.match((await (await rest("PATCH", name, { isbn: "2" })).json()).message, /isbn: it cannot be changed/);

  assert.equal((await update({ author: { city: "Oslo" } })).title, "a");
  assert.deepEqual(seen.at(-1).paths, ["author.city"]);
  assert.equal((await update({ title: "not asked for" }, "create_time")).title, "a");
  assert.deepEqual([seen.at(-1).paths, seen.at(-1).book.title], [[], ""]);
  assert.deepEqual(await violations(update({}, "title")), ["book.title"]);
  assert.deepEqual(await violations(update({ author: {} }, "*")), ["book.title", "book.author.given_name"]);
  assert.deepEqual(await violations(update({ name: "", pageCount: 1 }, "page_count")), ["book.name"]);
  assert.deepEqual(await violations(update({}, "page_count", "colour")), ["update_mask.paths[1]"]);
  const requests = [{ book: { name, pageCount: 1 } }, { book: { name }, updateMask: { paths: ["title"] } }];
  assert.deepEqual(await violations(client.batchUpdateBooks({ requests })), ["requests[1].book.title"]);
});

test("a mask may be relative to a field of another type's name, to the request, or to a batch's items", () => {
  const check = (schema, request, ...paths) =>
    requestCheck(schema)(create(schema, { ...request, updateMask: { paths } }));
  check(UpdateWriterRequestSchema, { writer: {} }, "city");
  assert.throws(
    () => check(UpdateWriterRequestSchema, { writer: {} }, "given_name"),
    /writer.given_name: it is required/,
  );
  assert.throws(() => check(UpdateShelfRequestSchema, { name: "a" }, "theme"), /theme: it is required/);
  assert.throws(() => check(UpdateShelfRequestSchema, { theme: "a" }), /name: it is required/);
  check(UpsertPeopleRequestSchema, { parent: "a", people: [{}] }, "city");
  assert.throws(() => check(UpsertPeopleRequestSchema, {}, "city"), /parent: it is required/);
});

test("etags are ETag, If-Match and If-None-Match over REST", async (t) => {
  const { client, rest } = await start(t);
  const { name, etag } = await client.createBook({ book: { title: "a" } });
  const status = async (...args) => (await rest(...args)).status;
  assert.equal((await rest("GET", name)).headers.get("etag"), etag);
  assert.equal(await status("GET", name, undefined, { "if-none-match": `"x", W/${etag}` }), 304);
  const both = await Promise.all(
    ["b", "c"].map((title) => status("PATCH", name, { title }, { "if-match": `"x", ${etag}` })),
  );
  assert.deepEqual(both.sort(), [200, 412]);

  const { etag: latest } = await client.getBook({ name });
  for (const [method, path, body] of [
    ["GET", name],
    ["DELETE", name],
    ["PATCH", name, { etag: latest }],
    ["POST", `${name}:archive`, {}],
  ]) {
    for (const stale of [etag, `W/${etag}`, ""])
      assert.equal(await status(method, path, body, { "if-match": stale }), 412, method);
    assert.equal(await status(method, path, body, { "if-match": "*" }), 200);
  }
  assert.equal(await status("PATCH", name, { etag }), 409);
  await assert.rejects(client.deleteBook({ name, etag }), { code: Code.Aborted });

  const large = await rest("PATCH", name, { title: "a".repeat(5000) }, { "accept-encoding": "gzip" });
  assert.match(large.headers.get("etag"), /^W\//);
  assert.equal(await status("PATCH", name, { title: "a" }, { "if-match": large.headers.get("etag") }), 200);
});

test("a page token holds for its own list and tenant alone, on any replica", async (t) => {
  const [jwtSecret, old, fresh] = [1, 2, 3].map(() => randomUUID());
  const state = library();
  const replica = (PAGE_TOKEN_SECRET) => start(t, { jwtSecret, tenants: {}, env: { PAGE_TOKEN_SECRET } }, state);
  const [a, b, c] = await Promise.all([old, `${fresh},${old}`, fresh].map(replica));
  const as = async (tenant_id) => ({
    metadata: { authorization: `Bearer ${await a.app.token({ sub: "ada", tenant_id })}` },
  });
  const acme = await as("acme");
  for (const title of "edcba") await a.client.createBook({ book: { title } }, acme);

  const titles = [];
  for await (const { books } of pages(a.client.listBooks, { orderBy: "title", pageSize: 99 }, acme))
    titles.push(books.map(({ title }) => title).join(""));
  assert.deepEqual(titles, ["abc", "de"]);

  const { nextPageToken: pageToken } = await a.client.listBooks({}, acme);
  assert.equal((await b.client.listBooks({ pageToken, pageSize: 1 }, acme)).books[0].name, "books/3");
  assert.doesNotMatch(Buffer.from(pageToken.slice(3), "base64url").toString(), /books/);
  const edited = [...pageToken].map(
    (char, index) => pageToken.slice(0, index) + (char === "A" ? "B" : "A") + pageToken.slice(index + 1),
  );
  const others = [...edited, `${pageToken}=`, "x", "v1.".padEnd(100_000, "A")].map((pageToken) => ({ pageToken }));
  for (const request of [{ filter: "title = a" }, { orderBy: "title" }, { showDeleted: true }, ...others]) {
    assert.deepEqual(await violations(a.client.listBooks({ pageToken, ...request }, acme)), ["page_token"]);
  }
  assert.deepEqual(await violations(a.client.listBooks({ pageToken }, await as("other"))), ["page_token"]);
  assert.deepEqual(await violations(c.client.listBooks({ pageToken }, acme)), ["page_token"]);
  assert.deepEqual(await violations(a.client.listBooks({ pageSize: -1 }, acme)), ["page_size"]);
});

test("a page token of version 1 opens", () => {
  const pageToken = "v1.z2kPF6RY60h-jnX3v1ubrrJkIxNt-yj5Z9BKo43gO843Lbq67Q";
  const { slice } = createPager(BookSchema, { key: "name", secret: "s".repeat(32) });
  assert.deepEqual(slice({ pageToken }, [{ name: "a" }, { name: "b" }]).items, [{ name: "b" }]);
});

test("google-gax pages through a list", async (t) => {
  const { default: gax } = await import("google-gax");
  const { app, client } = await start(t);
  for (const title of "abcde") await client.createBook({ book: { title } });
  const { input, output } = Library.method.listBooks;
  const stub = new gax.grpc.Client(app.target, gax.grpc.credentials.createInsecure());
  t.after(() => stub.close());
  const encode = (request) => Buffer.from(toBinary(input, create(input, request)));
  const call = stub.makeUnaryRequest.bind(stub, "/library.v1.Library/ListBooks", encode, (bytes) =>
    fromBinary(output, bytes),
  );
  const descriptor = new gax.PageDescriptor("pageToken", "nextPageToken", "books");
  const list = gax.createApiCall(
    Promise.resolve(call),
    new gax.CallSettings({ otherArgs: { metadataBuilder: () => new gax.grpc.Metadata() } }),
    descriptor,
  );
  const [books] = await list({ filter: "title != c", orderBy: "title desc" });
  assert.equal(books.map(({ title }) => title).join(""), "edba");
});

test("production says so if it has no secret for page tokens, and bad options are refused", async (t) => {
  const setup = (app) => app.register(resources()).service(Library, library().handlers);
  const { logs, url } = await startApp(t, { setup });
  assert.equal((await fetch(`${url}/v1/books`)).status, 500);
  assert.match(JSON.stringify(logs), /PAGE_TOKEN_SECRET is not set, so ListBooks.*page tokens need a secret/);
  await assert.rejects(startApp(t, { setup, env: { PAGE_TOKEN_SECRET: "short" } }), /32 characters/);
  for (const options of [
    {},
    { key: "id" },
    { key: "name", orderBy: "colour" },
    { key: "name", columns: { title: "t" } },
    { key: "name", fields: ["pageCount"] },
    { key: "name", limit: 1 },
  ]) {
    assert.throws(() => createPager(BookSchema, options), TypeError, JSON.stringify(options));
  }
  const stuck = pages(async () => ({ nextPageToken: "a" }), {});
  await assert.rejects(async () => {
    for await (const _ of stuck);
  }, /the same page token/);
});
