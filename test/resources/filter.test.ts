import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { test } from "node:test";
import { create } from "@bufbuild/protobuf";
import { Code } from "cortado";
import { parseFilter, parseOrderBy } from "cortado/resources";
import fc from "fast-check";
import { parseSyntax } from "../../src/features/resources/list/syntax.js";
import { findProgram, needs } from "../support/programs.js";
import { seeded } from "../support/seeded.js";
import { Row_State, RowSchema } from "./gen/library_pb.js";

const rows = [
  { id: 1, title: "100% it's_", size: 5n, state: Row_State.OPEN, tags: ["a", "b"], labels: { env: "prod" }, stars: 0 },
  { id: 2, title: "a.foo", done: true, time: { seconds: 0n, nanos: 1000 }, owner: { city: "Oslo" }, score: 2.997e9 },
  { id: 3, title: "a*", note: "", span: { seconds: 1n, nanos: 5e8 }, members: [{ city: "Rome" }], weight: 0.1 },
].map((row) => create(RowSchema, row));

const picks = {
  "": [1, 2, 3],
  "id = 1 AND id = 2 OR id = 3": [],
  "id = 1 OR id = 2 AND id = 2": [2],
  "id > 1 id < 3": [2],
  "NOT id = 1 AND -(id = 2)": [3],
  "id >= -1 AND id != 0x2": [1, 3],
  'title = "*.foo"': [2],
  "title = *.foo": [2],
  'title = "a\\*"': [3],
  'title != "a*"': [1],
  'title = "100% it\'s_"': [1],
  "title < 'a'": [1],
  FOO: [2],
  "state = (OPEN OR CLOSED)": [1],
  "state != OPEN": [2, 3],
  "done = true": [2],
  "score = 2.997e9": [2],
  "weight = .1": [3],
  "span > 1.2s": [3],
  "time > 1970-01-01T01:00:00+01:00": [2],
  'time < timestamp("1970-01-01T00:00:00.000001001Z")': [2],
  "tags:b": [1],
  "tags:*": [1],
  "members.city:Rome": [3],
  "labels:env labels.env:* labels.env:prod": [1],
  "labels.constructor:*": [],
  "owner:* owner:city": [2],
  "owner.givenName:*": [],
  'owner.city != "Rome"': [2],
  "stars = 0": [1],
  "note = null": [1, 2],
  "note != null": [3],
  "title = null": [],
};

test("a filter means what AIP-160 says", () => {
  for (const [text, ids] of Object.entries(picks)) {
    const filter = parseFilter(RowSchema, text, { search: ["title"] });
    assert.deepEqual(
      rows.filter(filter.matches).map(({ id }) => id),
      ids,
      text,
    );
  }
});

const refusals = {
  "id = 1 AND colour = 2": /character 12, "colour" is not a field of Row/,
  "id = x": /character 6, id takes a whole number, not "x"/,
  "id = 1.5": /a whole number/,
  "state = open": /one of STATE_UNSPECIFIED, OPEN, CLOSED/,
  "state > OPEN": /has no order/,
  'time > "2026-02-30T00:00:00Z"': /takes a time/,
  "weight > 1e39": /takes a number/,
  'tags = "a"': /in a list/,
  "tags.0:a": /is not a field/,
  "owner = 1": /cannot be compared/,
  'token = "a*"': /is not a field/,
  'owner.password = "a*"': /is not a field/,
  "id = (id = 1)": /character 7, expected a value/,
  "id = 1 AND": /character 11, expected a field or a value, and found the end/,
  "(id = 1": /expected "\)"/,
  "id = 1)": /closes nothing/,
  "id == 1": /character 5/,
  'title = "a': /character 9, this quote is never closed/,
  'title = "\\q"': /not an escape/,
  'title = "\\u0000"': /NUL/,
  "size(tags) > 1": /no function "size"/,
  "id = 1 and id = 2": /"and" needs a field/,
  ["(".repeat(10_000)]: /may have 4096 characters/,
  ["(".repeat(4000)]: /character 33, brackets may nest 32 deep/,
  ["id=1 ".repeat(101)]: /100 comparisons/,
};

test("a bad filter is refused with its field and position", () => {
  for (const [text, message] of Object.entries(refusals)) {
    assert.throws(
      () => parseFilter(RowSchema, text),
      (error) => {
        assert.match(error.message, message);
        return error.code === Code.InvalidArgument && error.details[0].value.fieldViolations[0].field === "filter";
      },
    );
  }
  const offered = { fields: ["id", "owner.city"] };
  assert.ok(parseFilter(RowSchema, "owner:city", offered).matches(rows[1]));
  for (const text of ["size = 1", "size:1", "size:*", "owner:*", "owner:rank", "colour:1"]) {
    assert.throws(() => parseFilter(RowSchema, text, offered), /is not one of the fields id, owner.city/, text);
  }
  assert.throws(() => parseFilter(RowSchema, "size = 1").toSql({ id: "id" }), { code: Code.InvalidArgument });
  assert.throws(() => parseFilter(RowSchema, "", { fields: ["colour"] }), TypeError);
});

test("a value is a parameter, after those that the query has", () => {
  const { text, values } = parseFilter(RowSchema, `title = "';--%_*" labels."a'b" = x`).toSql(
    { title: "t", labels: "l" },
    ["own"],
  );
  assert.deepEqual(values, ["own", "';--\\%\\_%", "a'b", "x", "a'b"]);
  assert.doesNotMatch(text, /'|\$1\b/);
});

test("an order sorts by each field in turn, with what is not set last", () => {
  const sorted = (text) => rows.toSorted(parseOrderBy(RowSchema, text).compare).map(({ id }) => id);
  assert.deepEqual([" done desc , id desc", "time, title", "owner.city DESC,id", ""].map(sorted), [
    [2, 3, 1],
    [2, 1, 3],
    [1, 3, 2],
    [1, 2, 3],
  ]);
  assert.equal(parseOrderBy(RowSchema, "size desc").toSql({ size: "r.size" }), "(r.size) desc");
  for (const text of [
    "id,",
    "id; drop table",
    "id up",
    "tags",
    "owner",
    "id, id",
    "labels.x",
    "token",
    "id,".repeat(999),
  ]) {
    assert.throws(() => parseOrderBy(RowSchema, text), {
      code: Code.InvalidArgument,
      message: /^order_by: at character/,
    });
  }
});

test("any text is a filter, or is refused as one", () => {
  const pieces = [
    ..."()\"'\\*.-:=<>!, \0é",
    "AND",
    " OR ",
    "NOT ",
    "id",
    "title",
    "labels",
    "time",
    "1",
    "1e999",
    "null",
    "duration(",
    "9999-99-99T99:99:99Z",
    "2026-01-01T24:00:00+23:59",
  ];
  const check = (parts) => {
    try {
      const filter = parseFilter(RowSchema, parts.join(""), { search: ["title"] });
      assert.equal(typeof filter.matches(rows[0]), "boolean");
    } catch (error) {
      assert.match(error.message, /^filter: at character \d+/);
    }
  };
  fc.assert(fc.property(fc.array(fc.constantFrom(...pieces), { maxLength: 8 }), check), seeded(5000));
});

test("go.einride.tech/aip reads a filter as the same tree", needs("einride"), () => {
  const value = fc.constantFrom(
    "a",
    "b.c",
    "7",
    '"x y"',
    "'AND'",
    '"q\\"\\\\"',
    "é",
    "2.5",
    "a.b.c",
    "ANDY",
    "ORE",
    "NOTE",
  );
  const { expression } = fc.letrec((tie) => {
    const joined = (part, ...between) =>
      fc
        .tuple(fc.array(part, { minLength: 1, maxLength: 3 }), fc.constantFrom(...between))
        .map(([parts, word]) => parts.join(word));
    const composite = tie("expression").map((inner) => `(${inner})`);
    const comparator = fc.constantFrom("=", " = ", "!=", " <", "<= ", ">", " >= ", ":");
    const restriction = fc
      .tuple(fc.constantFrom("a", "b.c"), comparator, fc.oneof(value, fc.constant("-3"), fc.constant("(a OR 7)")))
      .map((parts) => parts.join(""));
    const simple = fc.oneof(
      { maxDepth: 2, depthSize: "small" },
      restriction,
      fc.constantFrom("a", '"x y"', "ANDY"),
      composite,
    );
    const term = fc.tuple(fc.constantFrom("", "", "NOT ", "-"), simple).map((parts) => parts.join(""));
    return { expression: joined(joined(term, " OR ", "  OR\t"), " AND ", " ") };
  });
  const broken = [
    "a AND",
    "OR a",
    "(a",
    "a)",
    "()",
    "a = ",
    "= a",
    "a = = b",
    'a = "b',
    "NOT",
    "a AND OR b",
    "NOT NOT a",
    "a.",
    "a,b",
  ];
  const filters = [...fc.sample(expression, seeded(500)).filter((text) => text.length < 4096), ...broken];
  const input = filters.map((text) => JSON.stringify(text)).join("\n");
  const { stdout } = spawnSync(findProgram("einride"), { input, encoding: "utf8", maxBuffer: 2 ** 28 });
  const trees = stdout.trim().split("\n");
  assert.equal(trees.length, filters.length);

  const node = (name, parts) => [
    name,
    ...parts.flatMap((part) => (name !== "not" && part[0] === name && Array.isArray(part) ? part.slice(1) : [part])),
  ];
  const ours = (syntax) =>
    syntax.kind === "word"
      ? syntax.names.join(".")
      : syntax.kind === "restriction"
        ? [syntax.comparator, ours(syntax.field), ours(syntax.argument)]
        : node(syntax.kind, syntax.parts.map(ours));
  const theirs = ({ callExpr: call, identExpr, selectExpr: select, constExpr }) => {
    if (select) return `${theirs(select.operand)}.${select.field}`;
    if (!call) return identExpr?.name ?? String(Object.values(constExpr)[0]);
    return node(call.function.replace("FUZZY", "AND").toLowerCase(), call.args.map(theirs));
  };
  for (const [index, text] of filters.entries()) {
    const tree = JSON.parse(trees[index]);
    assert.equal(tree === null, broken.includes(text), text);
    if (tree) assert.deepEqual(ours(parseSyntax(text)), theirs(tree), text);
    else assert.throws(() => parseSyntax(text), { code: Code.InvalidArgument }, text);
  }
});
