// Set FUZZ_RUNS=100000 for a long run of the properties.
import assert from "node:assert/strict";
import { test } from "node:test";
import { create, type Message, toBinary, toJson } from "@bufbuild/protobuf";
import fc from "fast-check";
import { Probe } from "../../../../test/gateway/gen/probe_pb.js";
import { Broken, EverythingSchema, Rules } from "../../../../test/rest/gen/rules_pb.js";
import { Code, StatusError } from "../../../index.js";
import { bodyText, streamText } from "../common/body-text.js";
import { durationFromText } from "./request/duration-text.js";
import { jsonValues } from "./request/json-sequence.js";
import { applyQuery } from "./request/query.js";
import { annotatedRules, bindRule, queryFields } from "./routing/http-rules.js";
import { type PathTemplate, parsePathTemplate } from "./routing/path-template.js";
import { pathSetters } from "./routing/path-values.js";
import { Router } from "./routing/router.js";

const runs = { seed: 1, numRuns: Number(process.env.FUZZ_RUNS ?? 500) };
const joined = (pieces, maxLength, glue = "") => fc.array(pieces, { maxLength }).map((list) => list.join(glue));
const soup = (words, maxLength) =>
  joined(
    fc.oneof({ weight: 9, arbitrary: fc.constantFrom(...words) }, fc.string({ unit: "binary-ascii", maxLength: 2 })),
    maxLength,
  );
const httpBindings = (method) => annotatedRules(method).map((rule) => bindRule(method, rule));
const [queryRule] = httpBindings(Rules.method.mirror);

function parseQuery(query) {
  const request = create(EverythingSchema);
  applyQuery(queryRule, request, query);
  return request;
}

function routerOf(templates) {
  const router = new Router();
  for (const text of templates) router.add(parsePathTemplate(text), text);
  return router;
}

/** Either the caller is blamed, or protobuf-es finds the message sound. */
function assertSoundOrRefused(desc, parse) {
  let message: Message;
  try {
    message = parse();
  } catch (error) {
    assert.ok(error instanceof StatusError && error.code === Code.InvalidArgument, error);
    assert.ok(!(error.cause instanceof TypeError || error.cause instanceof RangeError), error.cause);
    return;
  }
  toBinary(desc, message);
}

async function* cut(whole, points) {
  const ends = [...points.map((point) => point % (whole.length + 1)), whole.length].sort((a, b) => a - b);
  for (const [i, end] of ends.entries()) yield whole.slice(ends[i - 1] ?? 0, end);
}

async function all(items) {
  const list = [];
  for await (const item of items) list.push(item);
  return list;
}

test("the template grammar", () => {
  assert.deepEqual(parsePathTemplate("/v1/{a.b=x:y/*}/%20/{c=**}:do:it"), {
    text: "/v1/{a.b=x:y/*}/%20/{c=**}:do:it",
    segments: [{ literal: "v1" }, { literal: "x:y" }, "*", { literal: " " }, "**"],
    variables: [
      { name: "a.b", start: 1, end: 3 },
      { name: "c", start: 4, end: 5 },
    ],
    verb: "do:it",
  });
  assert.equal(parsePathTemplate("/a:b/c").verb, undefined);
  assert.equal(parsePathTemplate("/{a=b:c}").verb, undefined);
  assert.equal(parsePathTemplate("/a:b:c").verb, "c");
  for (const bad of [
    "",
    "a",
    "/a//b",
    "/{a",
    "/{a={b}}",
    "/a{b}",
    "/{1}",
    "/{a=}",
    "/**/**",
    "/{a}/{a}",
    "/a:",
    "/a?b",
    "/%zz",
    "/%ff",
  ]) {
    assert.throws(() => parsePathTemplate(bad), SyntaxError, bad);
  }
});

test("a rule that cannot be served is named, with the reason", () => {
  const reasons = [
    /no field "nope"/,
    /cannot hold "labels"/,
    /GET has no body/,
    /no field "nope"/,
    /whole \{variable\}/,
  ];
  for (const [index, method] of Broken.methods.entries()) {
    assert.throws(() => httpBindings(method), reasons[index]);
    assert.throws(() => httpBindings(method), new RegExp(`GET /b.* of rules.v1.Broken.${method.name}`));
  }
});

test("the query's fields are those that the path and body leave", () => {
  const names = (binding) => queryFields(binding).map((path) => path.map(({ name }) => name).join("."));
  assert.deepEqual(names(httpBindings(Probe.method.getItem)[1]), [
    "id",
    "state",
    "flag",
    "at",
    "place.row_number",
    "ids",
  ]);
  assert.deepEqual(names(httpBindings(Probe.method.updateItem)[0]), ["update_mask", "dry_run"]);
  assert.deepEqual(names(httpBindings(Probe.method.putItem)[0]), []);
  assert.ok(names(queryRule).includes("pair.key"));
});

test("the most literal rule wins, in any order", () => {
  const templates = [
    "/b/latest",
    "/b/{id}",
    "/b/{id}:watch",
    "/b/{id}:re:watch",
    "/b/{p=**}",
    "/b/**/z",
    "/*/x/y",
    "/",
  ];
  const expected = {
    "/b/latest": "/b/latest",
    "/b/eu:7": "/b/{id}",
    "/b/1:re:watch": "/b/{id}:re:watch",
    "/b/:watch": "/b/{id}",
    "/b/latest/more": "/b/{p=**}",
    "/b/x/y": "/b/{p=**}",
    "/b/x/y/z": "/b/**/z",
    "/c/x/y": "/*/x/y",
    "/": "/",
    "//x/y": undefined,
    "*": undefined,
  };
  const orders = fc.shuffledSubarray(templates, { minLength: templates.length });
  fc.assert(
    fc.property(orders, (order) => {
      const router = routerOf(order);
      for (const [path, template] of Object.entries(expected)) assert.equal(router.match(path)?.target, template, path);
    }),
    { ...runs, numRuns: 50 },
  );
});

test("fuzz: a template is refused, or matches a path made from it", () => {
  const templates = soup(
    ["/", "/", "/a", "/*", "/**", "/{a}", "/{b.c=", "{", "}", "=", ":", ":v", "*", "%2F", "%", "x"],
    7,
  );
  fc.assert(
    fc.property(templates, (tail) => {
      let template: PathTemplate;
      try {
        template = parsePathTemplate(`/p${tail}`);
      } catch (error) {
        return error instanceof SyntaxError;
      }
      const sent = template.segments.map((s) => (s === "*" ? "1" : s === "**" ? "2/3" : encodeURIComponent(s.literal)));
      const path = `/${sent.join("/")}${template.verb === undefined ? "" : `:${template.verb}`}`;
      assert.deepEqual(routerOf([template.text]).match(path)?.segments, sent);
      return true;
    }),
    runs,
  );
});

test("fuzz: the router matches what a regular expression does", () => {
  const template = fc.array(fc.constantFrom("a", "b", "*", "**"), { minLength: 1, maxLength: 4 });
  const valid = template.filter((parts) => parts.indexOf("**") === parts.lastIndexOf("**"));
  const source = (parts) => parts.map((part) => ({ "*": "/[^/]+", "**": "(/[^/]*)*" })[part] ?? `/${part}`).join("");
  fc.assert(
    fc.property(
      fc.array(valid, { maxLength: 4 }),
      joined(fc.constantFrom("a", "b", "c", ""), 5, "/"),
      (rules, tail) => {
        const matching = rules.filter((parts) => new RegExp(`^${source(parts)}$`).test(`/${tail}`));
        const found = routerOf(rules.map((parts) => `/${parts.join("/")}`)).match(`/${tail}`);
        return found ? matching.some((parts) => `/${parts.join("/")}` === found.target) : matching.length === 0;
      },
    ),
    runs,
  );
});

test("fuzz: a path gives a sound request or a 400", () => {
  const router = new Router();
  for (const binding of [...Probe.methods, Rules.method.mirror].flatMap(httpBindings)) {
    router.add(binding.template, { binding, setters: pathSetters(binding) });
  }
  const starts = [
    "/v1/items/",
    "/v1/typed/",
    "/v1/at/",
    "/v1/ids/",
    "/v1/files/",
    "/r/wait/",
    "/r/deep/",
    "/v1/count/",
  ];
  const words = [
    "/",
    "1",
    "1/",
    "-9999999999",
    ",",
    "%",
    "%2F",
    "%ff",
    "\xe9",
    ":watch",
    "RED",
    "1s/",
    "/meta",
    "2024-03-01T10:00:00Z",
  ];
  fc.assert(
    fc.property(fc.constantFrom(...starts), soup(words, 6), (start, tail) => {
      const match = router.match(start + tail);
      if (!match) return;
      const { input } = match.target.binding.method;
      assertSoundOrRefused(input, () => {
        const request = create(input);
        for (const set of match.target.setters) set(request, match.segments);
        return request;
      });
    }),
    runs,
  );
});

test("queries of every field type", () => {
  for (const [query, expected] of [
    ["big=18446744073709551615&small=1e+3&data=+/8=", { big: "18446744073709551615", small: 1000, data: "+/8=" }],
    ["colours[]=RED&colours%5B%5D=1", { colours: ["RED", "RED"] }],
    [
      "page[size]=5&inner.page%5Bsize%5D=6&filter[by][a]=b",
      { "page[size]": 5, inner: { "page[size]": 6 }, "filter[by]": { a: "b" } },
    ],
    ["small=-inf&colours=1&colours=RED", { small: "-Infinity", colours: ["RED", "RED"] }],
    ["labels%5Ba.b%5D=c=d&labels[]=;&labels[x[0]]", { labels: { "a.b": "c=d", "": ";", "x[0]": "" } }],
    ["waits[1]=-1m0.5s&wait=0", { waits: { true: "-60.500s" }, wait: "0s" }],
    ["times=2024-03-01T10:00:00.5+02:00", { times: ["2024-03-01T08:00:00.500Z"] }],
    ["limit=0&inner.limit.value=2&flags=t", { limit: 0, inner: { limit: 2 }, flags: [true] }],
    ['extra={"a":[1]}&value=null&nothing', { extra: { a: [1] }, value: null, nothing: {} }],
    [
      "pairs[a]=1&pairs[a]=2",
      {
        pairs: [
          { key: "a", value: 1 },
          { key: "a", value: 2 },
        ],
      },
    ],
    ["wait.seconds=3&pair.key=a&pair.value=1", { wait: "3s", pair: { key: "a", value: 1 } }],
    ["&&=&inner.nope=1&utm=%E9&%E9=1&__proto__.text=1&constructor=1", {}],
  ]) {
    assert.deepEqual(toJson(EverythingSchema, parseQuery(query)), expected, query);
  }
  assert.deepEqual(Object.entries(parseQuery("labels[__proto__]=a").labels), [["__proto__", "a"]]);
  const { paths } = parseQuery("mask=firstName,inner.first_name,labels.myKey,other.madeAt").mask;
  assert.deepEqual(paths, ["first_name", "inner.first_name", "labels.myKey", "other.made_at"]);
});

test("a bad query names its parameter and the cause", () => {
  for (const [query, message] of [
    ["firstName=a&pair.key=b", /"pair.key".*oneof "choice"/],
    ["pair.key=b&firstName=a", /"firstName".*oneof "choice"/],
    ["firstName=a&first_name=a", /more than once/],
    ["waits[1]=1s&waits[true]=1s", /more than once/],
    ["labels=a", /labels\[key\]=value/],
    ["colours[a]=1", /not a map/],
    ["number=2147483648", /int32/],
    ["number=0x10", /whole number/],
    ["big=-1", /uint64/],
    ["times=2024-02-30T00:00:00Z", /RFC 3339/],
    ["wait=1", /duration/],
    ["wait=999999999h", /duration/],
    ["text=%FF", /not UTF-8/],
    ["extra=[]", /"extra"/],
    [`value=${"[".repeat(5000)}`, /100/],
    [`${"inner.".repeat(5000)}text=a`, /100 levels/],
  ]) {
    assert.throws(() => parseQuery(query), { code: Code.InvalidArgument, message }, query.slice(0, 50));
  }
});

test("fuzz: a query gives a sound request or a 400", () => {
  const field = fc.constantFrom(...EverythingSchema.fields.map(({ name }) => name));
  const name = fc.tuple(
    fc.constantFrom("", "", "inner.", "inner.inner."),
    field,
    fc.oneof(
      fc.constant(""),
      soup([".value", ".key", ".seconds", ".paths", ".fields", "[a]", "[1]", "[__proto__]", "[", "%"], 2),
    ),
  );
  const words = [
    "1",
    "-",
    "99999999999",
    ".",
    "e",
    "+",
    "s",
    "h",
    "true",
    "RED",
    "{}",
    '{"a":1}',
    "[",
    "null",
    "%ff",
    "%20",
    "\xc3\xa9",
    "=",
    ",",
    "2024-03-01T10:00:00Z",
  ];
  const parameter = fc.tuple(name, soup(words, 3)).map(([parts, value]) => `${parts.join("")}=${value}`);
  fc.assert(
    fc.property(joined(parameter, 3, "&"), (query) => assertSoundOrRefused(EverythingSchema, () => parseQuery(query))),
    runs,
  );
});

test("fuzz: what URLSearchParams writes is read back", () => {
  const text = fc.string({ unit: "grapheme" });
  fc.assert(
    fc.property(text, text, fc.integer(), fc.uint8Array(), (value, key, number, data) => {
      const sent = { text: value, [`labels[${key}]`]: value, number, data: Buffer.from(data).toString("base64url") };
      const read = parseQuery(new URLSearchParams(sent).toString());
      const got = [read.text, Object.entries(read.labels), read.number, [...read.data]];
      assert.deepEqual(got, [value, [[key, value]], number, [...data]]);
    }),
    runs,
  );
});

test("fuzz: a duration is the sum of its terms", () => {
  fc.assert(
    fc.property(fc.nat(1e6), fc.nat(1e6), fc.nat(999), fc.nat(999), (h, m, ms, ns) => {
      const { seconds, nanos } = durationFromText(`${h}h${m}.5m${ms}ms${ns}ns`);
      assert.deepEqual([seconds, nanos], [BigInt(h * 3600 + m * 60 + 30), ms * 1e6 + ns]);
    }),
    runs,
  );
});

test("fuzz: a stream gives the same values in any encoding, however it is cut", async () => {
  const values = fc.array(fc.jsonValue({ maxDepth: 3, stringUnit: "grapheme" }), { maxLength: 4 });
  const encodings = fc.constantFrom(
    (text) => Buffer.from(text),
    (text) => Buffer.from(`\ufeff${text}`),
    (text) => Buffer.from(`\ufeff${text}`, "utf16le"),
    (text) => Buffer.from(text, "utf16le").swap16(),
  );
  await fc.assert(
    fc.asyncProperty(values, encodings, fc.array(fc.nat()), fc.nat(2), async (sent, encode, points, indent) => {
      const texts = sent.map((value) => JSON.stringify(value, null, indent));
      const bytes = encode(texts.join("\r\n"));
      assert.equal(bodyText(bytes, undefined), texts.join("\r\n"));
      const read = await all(jsonValues(streamText(cut(bytes, points), undefined), 1e6));
      assert.deepEqual(
        read.map((text) => text.trim()),
        texts,
      );
    }),
    runs,
  );
});
