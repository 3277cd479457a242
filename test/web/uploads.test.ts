import assert from "node:assert/strict";
import { once } from "node:events";
import { readdirSync, readFileSync, statSync } from "node:fs";
import { request as httpRequest } from "node:http";
import { join } from "node:path";
import { json } from "node:stream/consumers";
import { pipeline } from "node:stream/promises";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { csrf, diskStorage, upload, validate } from "cortado/web";
import fc from "fast-check";
import { Hono } from "hono";
import { z } from "zod";
import { displayName } from "../../src/features/web/uploads/file-name.js";
import { multipartFiles } from "../../src/features/web/uploads/multipart.js";
import { eventually } from "../support/app.js";
import { program, runNode } from "../support/process.js";
import { png, secret, send, startWeb, tempFolder, visitor } from "./support.js";

const multipart = { "content-type": "multipart/form-data; boundary=edge" };
const partHead = '--edge\r\nContent-Disposition: form-data; name="file"; filename="a"\r\n\r\n';
const lastLine = "\r\n--edge--\r\n";

function form(...entries) {
  const data = new FormData();
  for (const [field, content, name, type] of entries) {
    if (name === undefined) data.append(field, content);
    else data.append(field, new Blob([content], { type }), name);
  }
  return data;
}

async function start(
  t,
  options = {},
  route = [async (c) => c.json({ files: c.var.files, fields: await c.req.parseBody() })],
) {
  const folder = tempFolder(t);
  const storage = diskStorage(folder);
  const started = await startWeb(t, new Hono().post("/", upload({ storage, ...options }), ...route));
  const post = (body, headers) => fetch(started.url, { method: "POST", body, headers, redirect: "manual" });
  return { ...started, storage, post, stored: () => readdirSync(folder) };
}

test("files stream to the storage under names of ours, with the type that their content has", async (t) => {
  const { post, storage, stored } = await start(t);
  const large = Buffer.concat([png, Buffer.alloc(6_000_000, 7)]);
  const body = form(
    ["title", "Café"],
    ["photo", large, "../../évil.php", "text/html"],
    ["none", "", ""],
    ["notes", "<script>", "a.html", "text/html"],
    ["after", "x"],
  );
  const { files, fields } = await (await post(body)).json();
  assert.deepEqual([fields.title, fields.after], ["Café", "x"]);
  assert.deepEqual(
    files.map(({ key, ...rest }) => ({ key: key.replace(/^[0-9a-f]{32}/, ""), ...rest })),
    [
      { key: ".png", field: "photo", name: "évil.php", type: "image/png", size: large.length },
      { key: ".txt", field: "notes", name: "a.html", type: "text/plain", size: 8 },
    ],
  );
  assert.ok(readFileSync(storage.pathOf(files[0].key)).equals(large));
  assert.equal(stored().length, 2);
  assert.throws(() => storage.pathOf("../a"), { code: 5, message: /no key/ });
});

test("a body that is no form is one file, in both HTTP versions", async (t) => {
  const { url } = await start(t, { types: ["image/png"] });
  for (const version of [1, 2]) {
    const { files } = JSON.parse((await send(version, url, "/", { method: "POST", body: png })).text);
    assert.deepEqual([files[0].type, files[0].size], ["image/png", png.length]);
  }
});

test("a refused upload says why, and leaves no file", async (t) => {
  const { post, stored } = await start(t, { types: ["image/*", "text/csv"], maxFileBytes: 100_000, maxFiles: 2 });
  const good = ["a", png, "a.png"];
  const sized = (size) => ["b", Buffer.concat([png, Buffer.alloc(size - png.length)]), "b.png"];
  for (const [body, status, reason, headers] of [
    [form(good, ["b", "<svg onload=x>", "b.png", "image/png"]), 415, /text\/plain are not allowed/],
    [form(good, ["b", "GIF89a<script>", "b.gif", "image/gif"]), 415, /text\/plain/],
    [form(good, ["b", Buffer.from([1, 2, 3]), "b.csv", "text/csv"]), 415, /octet-stream/],
    [form(good, sized(100_001)), 413, /limit of 100000 bytes/],
    [form(good, good, good), 413, /more files than the limit of 2/],
    [form(good, ["b", "x".repeat(1_100_000)]), 413, /fields are larger/],
    [form(good, ...Array(1001).fill(["b", "x"])), 413, /more than 1000 fields/],
    [Buffer.concat([Buffer.from(partHead), png, Buffer.alloc(50_000)]), 400, /not a whole multipart/, multipart],
    ["", 400, /not a whole multipart/, multipart],
    ["x", 400, /Boundary/, { "content-type": "multipart/form-data" }],
    [new URLSearchParams({ a: "a.png" }), 415, /enctype/],
  ]) {
    const response = await post(body, headers);
    assert.match((await response.json()).error.message, reason);
    assert.deepEqual([response.status, stored()], [status, []]);
  }
  assert.equal((await post(form(sized(100_000), ["c", "BMW,1\n", "c.csv", "text/csv"]))).status, 200);
});

test("a client that leaves midway leaves no file", async (t) => {
  const { url, stored } = await start(t);
  const request = httpRequest(url, { method: "POST", headers: multipart }).on("error", () => {});
  request.write(`${partHead}whole\r\n${partHead}${"x".repeat(200_000)}`);
  await eventually(() => stored().length === 2);
  request.destroy();
  await eventually(() => stored().length === 0);
});

test("a storage that stalls holds the client up", async (t) => {
  const { url } = await start(t, {
    storage: { put: () => new Promise(() => {}), delete: async () => {} },
    maxFileBytes: 2 ** 30,
  });
  let made = 0;
  function* body() {
    yield partHead;
    for (; made < 200; made++) yield Buffer.alloc(2 ** 20, "abcdefg");
  }
  const request = httpRequest(url, { method: "POST", headers: multipart });
  pipeline(body(), request).catch(() => {});
  await eventually(async () => made === (await sleep(500, made)) && made > 0);
  request.on("error", () => {}).destroy();
  assert.ok(made < 64, `${made} MiB were sent`);
});

test("files are removed when the route then fails or refuses", async (t) => {
  const check = validate("form", z.object({ title: z.string().min(2) }), (_errors, c) => c.redirect("/"));
  const route = (c) =>
    ({ crash: () => JSON.parse("{"), refuse: () => c.text("", 409), fine: () => c.text("") })[
      c.req.valid("form").title
    ]();
  const { post, stored } = await start(
    t,
    { types: ["image/png"], onRefused: (error, c) => c.text(`no: ${error.status}`) },
    [check, route],
  );
  for (const [title, status, left] of [
    ["x", 302, 0],
    ["crash", 500, 0],
    ["refuse", 409, 0],
    ["fine", 200, 1],
  ]) {
    assert.deepEqual([(await post(form(["a", png, "a"], ["title", title]))).status, stored().length], [status, left]);
  }
  assert.equal(await (await post(form(["a", "text", "a"]))).text(), "no: 415");
});

test("a storage of one's own is told to delete what it failed to take", async (t) => {
  for (const put of [() => Promise.reject(new Error("the bucket is full")), async () => {}]) {
    const deleted = [];
    const { post } = await start(t, { storage: { put, delete: async (key) => deleted.push(key) } });
    assert.deepEqual([(await post(form(["a", "x".repeat(500_000), "a"]))).status, deleted.length], [500, 1]);
  }
});

test("CSRF finds its field without holding up an upload past the usual body limit", async (t) => {
  const web = new Hono()
    .use(csrf({ secret }))
    .get("/", (c) => c.text(c.var.csrfToken))
    .post("/", upload({ storage: diskStorage(tempFolder(t)) }), (c) => c.json(c.var.files[0].size));
  const visit = visitor((await startWeb(t, web, { httpMaxBodyBytes: 100_000 })).url);
  const [token, file] = [
    ["csrf_token", await visit.text("/")],
    ["a", "x".repeat(2_000_000), "a"],
  ];
  assert.equal(await visit.json("/", { method: "POST", body: form(token, file) }), 2_000_000);
  assert.equal((await visit("/", { method: "POST", body: form(file, token) })).status, 403);
});

test("a name that is shown has no folder, control character or leading dot", () => {
  assert.equal(displayName("C:\\Users\\a\\gnp.\u202eexe"), "gnp.exe");
  const property = fc.property(fc.string({ unit: "binary", maxLength: 400, size: "max" }), (claimed) => {
    const name = displayName(claimed);
    return !/^$|^\.|[/\\\p{Cc}]/u.test(name) && [...name].length <= 255;
  });
  fc.assert(property, { seed: 1, numRuns: 500 });
});

test("a multipart body that is cut or changed anywhere is read or refused, and never hangs", async () => {
  const whole = `--edge\r\nContent-Disposition: form-data; name="a"\r\n\r\n1\r\n${partHead}one\r\n${partHead}two${lastLine}`;
  const edit = fc.tuple(
    fc.nat(whole.length),
    fc.nat(whole.length),
    fc.string({ maxLength: 3 }),
    fc.integer({ min: 1, max: 300 }),
  );
  const property = fc.asyncProperty(edit, async ([at, length, inserted, chunkSize]) => {
    const bytes = Buffer.from(whole.slice(0, at) + inserted + whole.slice(at + length));
    async function* chunks() {
      for (let i = 0; i < bytes.length; i += chunkSize) yield bytes.subarray(i, i + chunkSize);
    }
    try {
      for await (const { content } of multipartFiles(chunks(), multipart["content-type"], new FormData())) {
        for await (const chunk of content) assert.ok(chunk.length > 0);
      }
    } catch (error) {
      assert.equal(error.status, 400);
    }
  });
  await fc.assert(property, { seed: 1, numRuns: 1500, timeout: 10_000, endOnFailure: true });
});

test("a 1 GiB upload raises the server's memory by less than 100 MB", async (t) => {
  const folder = tempFolder(t);
  const { url } = await runNode(t, [...program("test/web/upload-server.ts"), folder]).ready;
  const memory = async () => (await fetch(`${url}/memory`)).json();
  const before = await memory();
  const request = httpRequest(url, { method: "POST", headers: multipart });
  const body = [partHead, ...Array(1024).fill(Buffer.alloc(2 ** 20, "abcdefg")), lastLine];
  const [[response]] = await Promise.all([once(request, "response"), pipeline(body, request)]);
  const [file] = await json(response);
  assert.equal(statSync(join(folder, file.key)).size, 2 ** 30);
  const raisedMb = ((await memory()).peak - before.now) / 1e6;
  t.diagnostic(`memory rose by ${raisedMb.toFixed(1)} MB`);
  assert.ok(raisedMb < 100, `${raisedMb} MB`);
});

test("a CSV file is one as spreadsheets save it and as Windows sends it", async (t) => {
  const { post } = await start(t, { types: ["text/csv", "audio/*"] });
  const text = "name,cups\nJosé,1\n";
  const utf16 = Buffer.from(`\ufeff${text}`, "utf16le");
  for (const content of [text, Buffer.from(text, "latin1"), utf16, Buffer.from(utf16).swap16()]) {
    for (const claimed of ["text/csv", "application/vnd.ms-excel"]) {
      const { files } = await (await post(form(["a", content, "a.csv", claimed]))).json();
      assert.equal(files?.[0].type, "text/csv");
    }
  }
});

test("a binary part without a file name is a file, and a text part is a field", async (t) => {
  const { post, storage } = await start(t);
  const part = (name, type) =>
    `--edge\r\nContent-Disposition: form-data; name="${name}"\r\nContent-Type: ${type}\r\n\r\n`;
  const parts = [part("photo", "image/png"), png, "\r\n", part("doc", "application/pdf; x=1"), "%PDF-1.4\0", "\r\n"];
  parts.push(part("meta", "application/json"), "{}\r\n", part("note", "text/plain; charset=utf-8"), "é", lastLine);
  const { files, fields } = await (await post(Buffer.concat(parts.map((each) => Buffer.from(each))), multipart)).json();
  const described = files.map(({ field, type }) => `${field} ${type}`);
  assert.deepEqual([described, fields], [["photo image/png", "doc application/pdf"], { meta: "{}", note: "é" }]);
  assert.deepEqual(readFileSync(storage.pathOf(files[0].key)), png);
});

test("names arrive as FormData was given them", async (t) => {
  const { post } = await start(t);
  const names = ['27" screen.txt', "100%.txt", "a%20b.txt", "a;b=c.txt", "日本語.txt"];
  const body = form(['say "hi"\r\n', "x"], ...names.map((name) => ['a"b', "text", name]));
  const { files, fields } = await (await post(body)).json();
  assert.deepEqual([files.map(({ name }) => name), files[0].field, fields], [names, 'a"b', { 'say "hi"\r\n': "x" }]);
});
