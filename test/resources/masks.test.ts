import assert from "node:assert/strict";
import { test } from "node:test";
import { create, toJson } from "@bufbuild/protobuf";
import { Code } from "cortado";
import { applyUpdateMask, etagOf, resourceName } from "cortado/resources";
import fc from "fast-check";
import { seeded } from "../support/seeded.js";
import { BookSchema } from "./gen/library_pb.js";

const current = create(BookSchema, {
  name: "books/1",
  title: "Old",
  isbn: "1",
  etag: "e",
  createTime: { seconds: 1n },
  author: { givenName: "Ada", city: "London", rank: 3 },
  labels: { a: "1", "b.c": "2" },
  reviewers: { x: { givenName: "X", city: "Oslo" } },
  notes: { one: { two: 2, three: 3 } },
  cover: { case: "color", value: "red" },
});
const before = toJson(BookSchema, current);

function changes(update, paths) {
  const after = toJson(BookSchema, applyUpdateMask(BookSchema, current, update, paths && { paths }));
  assert.deepEqual(toJson(BookSchema, current), before);
  const keys = Object.keys({ ...before, ...after }).filter(
    (key) => JSON.stringify(before[key]) !== JSON.stringify(after[key]),
  );
  return Object.fromEntries(keys.map((key) => [key, after[key]]));
}

test("a mask writes its paths and no others, as AIP-134 and AIP-161 say", () => {
  const update = {
    name: "books/2",
    title: "New",
    etag: "f",
    createTime: { seconds: 9n },
    author: { city: "Paris", rank: 9 },
  };
  const author = { givenName: "Ada", city: "Paris", rank: 3 };
  assert.deepEqual(changes(update, ["title", "name", "etag", "create_time", "author.rank"]), { title: "New" });
  for (const none of [undefined, []]) assert.deepEqual(changes(update, none), { title: "New", author });
  assert.deepEqual(changes(update, ["author"]), { author: { city: "Paris", rank: 3 } });
  assert.deepEqual(changes({}, ["author", "pageCount"]), { author: undefined });
  assert.deepEqual(changes({}, ["author.given_name"]), { author: { city: "London", rank: 3 } });
  const cleared = { labels: undefined, reviewers: undefined, notes: undefined, color: undefined };
  assert.deepEqual(changes(update, ["*"]), { title: "New", author: { city: "Paris", rank: 3 }, ...cleared });
  assert.deepEqual(changes({ labels: { d: "4", e: "5" } }, ["labels.`b.c`", "labels.d"]), {
    labels: { a: "1", d: "4" },
  });
  assert.deepEqual(changes({ reviewers: { x: { city: "Rome" } } }, ["reviewers.x.city"]), {
    reviewers: { x: { givenName: "X", city: "Rome" } },
  });
  assert.deepEqual(changes({ notes: { one: { two: 5 }, "a.b": 1 } }, ["notes.one.two", "notes.a.b"]), {
    notes: { one: { two: 5, three: 3 }, "a.b": 1 },
  });
  assert.deepEqual(changes({ cover: { case: "image", value: "i" } }, ["image", "color"]), {
    color: undefined,
    image: "i",
  });
  assert.deepEqual(changes({}, ["image", "notes.__proto__.x", "notes.constructor"]), {});
});

test("an immutable field may be repeated, and not changed", () => {
  assert.deepEqual(changes({ isbn: "1" }, ["isbn"]), {});
  assert.deepEqual(changes({ isbn: "2" }, ["page_count"]), {});
  for (const [update, paths] of [
    [{ isbn: "2" }, ["isbn"]],
    [{}, ["isbn"]],
    [{ isbn: "2" }, ["*"]],
    [{ isbn: "2" }, []],
  ]) {
    assert.throws(() => changes(update, paths), { code: Code.InvalidArgument, message: "isbn: it cannot be changed" });
  }
  assert.throws(() => changes({ author: { birthPlace: "x" } }, ["author"]), /author.birth_place: it cannot/);
});

test("a bad path is refused with its index, and any text is a path or is refused", () => {
  for (const path of [
    "colour",
    "book.title",
    "",
    "title.",
    ".title",
    "title.x",
    "editors.0",
    "editors.*.city",
    "*",
    "labels.a.b",
    "labels.`a",
    "create_time.seconds",
    "a".repeat(2000),
  ]) {
    assert.throws(
      () => changes({}, ["title", path]),
      { code: Code.InvalidArgument, message: /^update_mask.paths\[1\]: / },
      path,
    );
  }
  assert.throws(() => changes({}, Array(1001).fill("title")), /1000 paths/);
  const path = fc.array(fc.constantFrom(..."..`*a", "labels", "notes", "reviewers", "author", "city", "__proto__"), {
    maxLength: 6,
  });
  const check = (parts) => {
    try {
      assert.deepEqual(changes(current, [parts.join("")]), {});
    } catch (error) {
      assert.match(error.message, /^update_mask/);
    }
  };
  fc.assert(fc.property(path, check), seeded(3000));
});

test("an etag follows the content, and not the order of a map", () => {
  const etag = etagOf(BookSchema, { title: "a", labels: { a: "1", b: "2" } });
  assert.match(etag, /^"[\w-]{22}"$/);
  assert.equal(etagOf(BookSchema, { title: "a", labels: { b: "2", a: "1" }, etag, pin: "1" }), etag);
  assert.notEqual(etagOf(BookSchema, { title: "a", labels: { a: "1", b: "3" } }), etag);
});

test("a name is parsed and formatted, and an ID cannot change its form", () => {
  const book = resourceName("shelves/{shelf}/books/{book}");
  assert.deepEqual(book.parse("shelves/a/books/b"), { shelf: "a", book: "b" });
  for (const name of [
    "",
    "shelves/a",
    "shelves//books/b",
    "shelves/a/books/b/",
    "shelves/../books/b",
    "shelves/a/books/b\n",
  ]) {
    assert.throws(() => book.parse(name, "parent"), {
      code: Code.InvalidArgument,
      message: /^parent: .* shelves\/\{shelf\}/,
    });
  }
  assert.throws(() => book.format({ shelf: "a" }), /needs text for book/);
  for (const pattern of ["a//b", "{a}{b}", "{a}/{a}", "{a=**}/b", "a/{b"])
    assert.throws(() => resourceName(pattern), TypeError);

  const complex = resourceName("ads/{a}~{b}/files/{path=**}");
  assert.deepEqual(complex.match("ads/1~2/files/x/y"), { a: "1", b: "2", path: "x/y" });
  const id = fc.string({ unit: fc.constantFrom(..."ab/~.$&{é"), maxLength: 3 });
  const check = (parts) => {
    try {
      assert.deepEqual(complex.parse(complex.format(parts)), { ...parts });
    } catch (error) {
      assert.equal(error.code, Code.InvalidArgument);
      assert.ok(Object.values(parts).some((part) => /^$|[/~.]/.test(part)));
    }
  };
  fc.assert(fc.property(fc.record({ a: id, b: id, path: id }), check), seeded(1000));
});
