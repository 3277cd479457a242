import assert from "node:assert/strict";
import { test } from "node:test";
import { Code, StatusError } from "cortado";
import { wrap } from "cortado/errors";
import { BadRequestSchema, ErrorInfoSchema } from "cortado/errors/details";
import * as web from "cortado/web";
import { Hono } from "hono";
import * as v from "valibot";
import { z } from "zod";
import { send, startWeb } from "./support.js";

const { cursorPaginated, envelope, paginated, securityHeaders, validate, ...helpers } = web;
const throwing = (make) => new Hono().get("/:arg?", (c) => Promise.reject(make(c.req.param("arg"))));
const errorAt = async (url, init) => {
  const response = await fetch(url, init);
  const { code, message, details } = (await response.json()).error;
  return [response.status, code, message, details];
};

test("envelopes", () => {
  assert.deepEqual(envelope(1), { data: 1, meta: {} });
  const meta = { total: 41, page: 2, per_page: 20, last_page: 3 };
  assert.deepEqual(paginated([1], { total: 41, page: 2, perPage: 20 }), { data: [1], meta });
  assert.equal(paginated([], { total: 0, page: 1, perPage: 20 }).meta.last_page, 1);
  assert.throws(() => paginated([], { total: 1, page: 1, perPage: 0 }), /perPage must be a whole number, 1 or more/);
  assert.deepEqual(cursorPaginated([1], { nextCursor: "n" }).meta, { next_cursor: "n", has_more: true });
  assert.deepEqual(cursorPaginated([1], { nextCursor: "" }).meta, { next_cursor: null, has_more: false });
});

test("each helper has its code and status, with an app and without", async (t) => {
  const routes = throwing((name) => helpers[name]("why", { id: 7 }));
  const { url } = await startWeb(t, routes);
  for (const [name, status, code] of [
    ["validationError", 422, "VALIDATION_ERROR"],
    ["badRequest", 400, "BAD_REQUEST"],
    ["unauthorized", 401, "UNAUTHORIZED"],
    ["forbidden", 403, "FORBIDDEN"],
    ["notFound", 404, "NOT_FOUND"],
    ["conflict", 409, "CONFLICT"],
    ["rateLimitExceeded", 429, "RATE_LIMIT_EXCEEDED"],
    ["internalError", 500, "INTERNAL_ERROR"],
  ]) {
    assert.deepEqual(await errorAt(`${url}/${name}`), [status, code, "why", { id: 7 }]);
    const alone = await routes.request(`/${name}`);
    assert.deepEqual(
      [alone.status, await alone.json()],
      [status, { error: { code, message: "why", details: { id: 7 } } }],
    );
  }
});

test("a StatusError maps to the envelope", async (t) => {
  const violations = { desc: BadRequestSchema, value: { fieldViolations: [{ field: "a", description: "too long" }] } };
  const errors = {
    fields: new StatusError(Code.InvalidArgument, "bad", { details: [violations] }),
    info: new StatusError(Code.Aborted, "", { details: [{ desc: ErrorInfoSchema, value: { reason: "R" } }] }),
    wrapped: wrap(web.validationError("bad", { a: ["b"] }), "internal words"),
    recoded: wrap(web.validationError("bad", { a: ["b"] }), "internal words", { code: Code.InvalidArgument }),
    unsendable: web.badRequest("bad", { big: 1n }),
    foreign: Object.assign(new Error("their 404"), { status: 404 }),
  };
  const { url } = await startWeb(
    t,
    throwing((arg) => errors[arg] ?? new StatusError(Code[arg], "why")),
  );
  for (const [name, status, code] of [
    ["InvalidArgument", 400, "BAD_REQUEST"],
    ["FailedPrecondition", 400, "BAD_REQUEST"],
    ["Unauthenticated", 401, "UNAUTHORIZED"],
    ["PermissionDenied", 403, "FORBIDDEN"],
    ["NotFound", 404, "NOT_FOUND"],
    ["AlreadyExists", 409, "CONFLICT"],
    ["ResourceExhausted", 429, "RATE_LIMIT_EXCEEDED"],
    ["Unavailable", 503, "INTERNAL_ERROR"],
  ]) {
    assert.deepEqual(await errorAt(`${url}/${name}`), [status, code, "why", null]);
  }
  assert.deepEqual(await errorAt(`${url}/fields`), [422, "VALIDATION_ERROR", "bad", { a: ["too long"] }]);
  const info = [{ "@type": "type.googleapis.com/google.rpc.ErrorInfo", reason: "R" }];
  assert.deepEqual(await errorAt(`${url}/info`), [409, "CONFLICT", "conflict", info]);
  assert.deepEqual(await errorAt(`${url}/wrapped`), [422, "VALIDATION_ERROR", "bad", { a: ["b"] }]);
  assert.deepEqual((await errorAt(`${url}/recoded`)).toSpliced(2, 1), [400, "BAD_REQUEST", null]);
  for (const name of ["unsendable", "foreign"]) {
    assert.deepEqual(await errorAt(`${url}/${name}`), [500, "INTERNAL_ERROR", "internal error", null]);
  }
});

const schemas = {
  zod: {
    body: z.object({ name: z.string().min(2), items: z.array(z.object({ count: z.number() })) }),
    number: z.object({ n: z.coerce.number().int() }),
  },
  valibot: {
    body: v.object({ name: v.pipe(v.string(), v.minLength(2)), items: v.array(v.object({ count: v.number() })) }),
    number: v.object({ n: v.pipe(v.string(), v.transform(Number), v.integer()) }),
  },
};

for (const [library, { body, number }] of Object.entries(schemas)) {
  test(`${library} checks the body, the form, the query and the parameters`, async (t) => {
    const routes = new Hono().post("/json", validate("json", body), (c) => c.json(c.req.valid("json")));
    for (const target of ["form", "query", "param"]) {
      routes.post(`/${target}/:n?`, validate(target, number), (c) => c.json(c.req.valid(target)));
    }
    const { url } = await startWeb(t, routes);
    const post = async (path, body) => {
      const answer = await (await fetch(url + path, { method: "POST", body })).json();
      return answer.error ? `${answer.error.code} ${Object.keys(answer.error.details ?? {})}` : answer;
    };
    assert.deepEqual(await post("/json", '{"name":"ab","items":[],"extra":1}'), { name: "ab", items: [] });
    assert.equal(await post("/json", '{"name":"a","items":[{"count":"x"}]}'), "VALIDATION_ERROR name,items.0.count");
    for (const broken of ["", '{"name":']) assert.equal(await post("/json", broken), "BAD_REQUEST ");
    const many = await post("/json", JSON.stringify({ name: "ab", items: Array(5000).fill(1) }));
    assert.equal(many.split(",").length, 100);

    for (const n of ["5", "x"]) {
      const form = new FormData();
      form.set("n", n);
      const answers = [
        post("/form", new URLSearchParams({ n })),
        post("/form", form),
        post(`/query?n=${n}`),
        post(`/param/${n}`),
      ];
      assert.deepEqual(await Promise.all(answers), Array(4).fill(n === "5" ? { n: 5 } : "VALIDATION_ERROR n"));
    }
    assert.equal(await post("/form", "n=5"), "BAD_REQUEST ");
  });
}

test("a form that is too large gets 413, and a route may answer an invalid one itself", async (t) => {
  const again = (errors, c, input) => c.text(`${input.n}: ${Object.keys(errors)}`, 422);
  const routes = new Hono().post("/", validate("form", schemas.zod.number, again), (c) => c.text("fine"));
  const { url } = await startWeb(t, routes, { httpMaxBodyBytes: 100 });
  const post = (n) => fetch(url, { method: "POST", body: new URLSearchParams({ n }) });
  assert.equal(await (await post("x")).text(), "x: n");
  assert.equal((await post("1".repeat(200))).status, 413);
  assert.throws(() => validate("json", {}), /Standard Schema/);
  assert.throws(() => validate("body", schemas.zod.body), /target must be one of json, form/);
});

function failDeepDown() {
  throw new Error("could not load <b>orders</b>", { cause: new RangeError("the disk is full") });
}

test("development shows the causes, the source and the request; other environments show nothing internal", async (t) => {
  const routes = new Hono().use(securityHeaders("pages")).get("/orders/:id", failDeepDown);
  const headers = { "x-request-id": "req-1", "x-note": "<script>", authorization: "Bearer hunter2" };
  const ask = async (environment, accept) => {
    const { url } = await startWeb(t, routes, { environment });
    return send(1, url, "/orders/7?q=<i>", { headers: { ...headers, accept } });
  };

  const page = await ask("development", "text/html");
  for (const part of [
    "&lt;b&gt;orders",
    "RangeError",
    "the disk is full",
    "function failDeepDown() {",
    "/orders/:id",
  ]) {
    assert.ok(page.text.includes(part), part);
  }
  assert.doesNotMatch(page.text, /<script>|<i>|<b>orders|<td>Bearer/);
  assert.equal(page.headers["x-frame-options"], "DENY");
  const { debug } = JSON.parse((await ask("development", "*/*")).text).error;
  assert.deepEqual(
    debug.causes.map(({ type }) => type),
    ["Error", "RangeError"],
  );
  assert.match(debug.causes[0].frames[0].source.lines.join("\n"), /could not load/);
  assert.equal(debug.request.headers.authorization, "[redacted]");

  for (const environment of [undefined, "staging"]) {
    for (const accept of ["text/html", "application/json"]) {
      const answer = await ask(environment, accept);
      assert.deepEqual([answer.status, answer.headers["content-type"].split(";")[0]], [500, accept]);
      assert.match(answer.text, /req-1/);
      assert.doesNotMatch(answer.text, /orders|disk|failDeepDown|\.ts/);
    }
  }
});

test("an app's own 404 is sent as it is, even in the words of Hono's default", async (t) => {
  const own = (c) => c.text("404 Not Found", 404);
  const pass = (_c, next) => next();
  const routes = () =>
    new Hono()
      .get("/own", own)
      .get("/later", pass, async (c) => own(c))
      .get("/default", (c) => c.notFound())
      .get("/passed", pass)
      .get("/nothing", async () => {});
  const isAsItIs = async (url) => (await (await fetch(url)).text()) === "404 Not Found";
  const paths = ["/own", "/later", "/default", "/passed", "/nothing", "/absent"];
  const answers = async (app) => {
    const { url } = await startWeb(t, app);
    return Promise.all(paths.map((path) => isAsItIs(url + path)));
  };
  assert.deepEqual(await answers(routes()), [true, true, false, false, false, false]);
  assert.deepEqual(await answers(routes().notFound(own)), [true, true, true, true, true, true]);
});
