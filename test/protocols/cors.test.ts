import assert from "node:assert/strict";
import { once } from "node:events";
import { readFile } from "node:fs/promises";
import { createServer } from "node:http";
import { join } from "node:path";
import { test } from "node:test";
import { toBinary } from "@bufbuild/protobuf";
import { FileDescriptorProtoSchema } from "@bufbuild/protobuf/wkt";
import { Code, StatusError } from "cortado";
import { matchOrigins } from "../../src/transport/server/cors/origins.js";
import { Echo } from "../gen/echo_pb.js";
import { eventually, startApp } from "../support/app.js";
import { launchBrowser } from "../support/browser.js";
import { needs, root } from "../support/programs.js";
import { send1 } from "./clients.js";

const origin = "https://app.example.com";
const allowed = ({ headers }) => headers["access-control-allow-origin"];
const post = (url, headers) =>
  send1(url, { body: "{}", headers: { origin, "content-type": "application/json", ...headers } });
const preflight = (url, headers) =>
  send1(url, { method: "OPTIONS", headers: { origin, "access-control-request-method": "POST", ...headers } });

test("origins match whole, as browsers send them", () => {
  const rules = ["HTTPS://App.Example.com:443/", "https://*.bücher.test", "capacitor://localhost"];
  const { allows } = matchOrigins([...rules, /https:\/\/pr-\d+\.test/g, (name) => name === "http://f.test"]);
  const good = [origin, "https://a.b.xn--bcher-kva.test", "capacitor://localhost", "http://f.test"];
  for (const name of [...good, "https://pr-1.test", "https://pr-2.test"]) assert.ok(allows(name), name);
  const bad = [
    `${origin}.evil.test`,
    `${origin}:8443`,
    "http://app.example.com",
    "https://pr-1.test.evil.test",
    "null",
  ];
  bad.push("https://xn--bcher-kva.test", "https://axn--bcher-kva.test", "https://evil.test/.xn--bcher-kva.test", "");
  for (const name of bad) assert.ok(!allows(name), name);
  const any = matchOrigins(["*"]);
  assert.deepEqual([any.allows(origin), any.trusts(origin)], [true, false]);
});

test("it is closed by default", async (t) => {
  const url = `${(await startApp(t)).grpcUrl}/echo.v1.Echo/Say`;
  assert.deepEqual([allowed(await preflight(url)), allowed(await post(url))], [undefined, undefined]);
});

test("it covers Connect, REST, web routes, our pages and 404s", async (t) => {
  const setup = (app) => app.http({ fetch: () => new Response("web", { headers: { vary: "Cookie" } }) });
  const { grpcUrl, url } = await startApp(t, { setup, env: { CORS_ORIGINS: `https://other.test, ${origin}` } });
  const asks = [`${grpcUrl}/echo.v1.Echo/Say`, `${grpcUrl}/nope`, `${url}/v1/say`, `${url}/hook`].map((to) => post(to));
  for (const answer of await Promise.all([...asks, send1(`${url}/healthcheck`, { headers: { origin } })])) {
    assert.equal(allowed(answer), origin);
    assert.match(answer.headers.vary, /Origin/);
    assert.match(answer.headers["access-control-expose-headers"], /^x-trace-id, grpc-status, .*retry-after.*ratelimit/);
    assert.equal(answer.headers["access-control-allow-credentials"], undefined);
  }
  const other = await post(`${url}/v1/say`, { origin: "https://evil.test" });
  assert.deepEqual([other.status, allowed(other)], [200, undefined]);
  assert.equal((await send1(`${url}/hook`)).headers.vary, "Cookie, Origin");
});

test("a preflight never reaches the chain, and a refusal carries the headers", async (t) => {
  const codes = [Code.Unauthenticated, Code.ResourceExhausted, Code.Unauthenticated, Code.ResourceExhausted];
  const setup = (app) => app.use(() => Promise.reject(new StatusError(codes.pop())));
  const { grpcUrl, url } = await startApp(t, { setup, corsOrigins: ["*"] });
  for (const to of [`${grpcUrl}/echo.v1.Echo/Say`, `${url}/v1/say`]) {
    const answers = [await preflight(to), await post(to), await post(to)];
    assert.deepEqual(
      answers.map((answer) => `${answer.status} ${allowed(answer)}`),
      ["204 *", "429 *", "401 *"],
    );
  }
});

test("a preflight grants the headers that the protocols, the features and the options name", async (t) => {
  const cors = {
    origins: [origin],
    methods: ["post"],
    headers: ["X-Mine", "x-app-*"],
    credentials: true,
    maxAgeSeconds: 5,
  };
  const { url } = await startApp(t, { cors, env: { HTTP_HEADER_PREFIXES: "X-Shop-", TRACE_HEADER_NAME: "x-t" } });
  const granted = "x-grpc-web, connect-timeout-ms, authorization, traceparent, x-t, x-shop-id, x-mine, x-app-1";
  const { headers } = await preflight(url, { "access-control-request-headers": `X-Other,${granted},x-mine-too` });
  assert.equal(headers["access-control-allow-headers"], granted);
  assert.equal(headers["access-control-allow-methods"], "POST");
  assert.deepEqual([headers["access-control-allow-credentials"], headers["access-control-max-age"]], ["true", "5"]);
  const other = await preflight(url, { origin: "https://evil.test" });
  assert.deepEqual([other.status, Object.keys(other.headers).filter((name) => name.startsWith("access-"))], [204, []]);
});

test("strict mode answers 403 to other origins, methods and headers, but not to the app's own pages", async (t) => {
  const { grpcUrl } = await startApp(t, { cors: { origins: [origin], strict: true } });
  const url = `${grpcUrl}/echo.v1.Echo/Say`;
  for (const [answer, status] of [
    [await post(url), 200],
    [await post(url, { origin: grpcUrl }), 200],
    [await post(url, { origin: "https://proxy.test", "sec-fetch-site": "same-origin" }), 200],
    [await send1(url, { body: "{}", headers: { "content-type": "application/json" } }), 200],
    [await post(url, { origin: "https://evil.test" }), 403],
    [await post(url, { origin: "null" }), 403],
    [await preflight(url, { origin: "https://evil.test" }), 403],
    [await preflight(url, { "access-control-request-method": "TRACE" }), 403],
    [await preflight(url, { "access-control-request-headers": "x-other" }), 403],
  ]) {
    assert.equal(answer.status, status, String(answer.body));
  }
});

test("bad options stop start-up", async (t) => {
  for (const [options, message] of [
    [{ cors: { origins: ["*"], credentials: true } }, /"\*" cannot go with credentials/],
    [{ env: { CORS_ORIGINS: `${origin},*` }, cors: { credentials: true } }, /"\*" cannot go with credentials/],
    [{ cors: { origins: ["https://*"], credentials: true } }, /is no origin/],
    [{ env: { CORS_ORIGINS: "example.com" } }, /CORS_ORIGINS.*"example.com" is no origin/],
    [{ env: { CORS_ORIGINS: `${origin}/app` } }, /with no path/],
    [{ cors: { origins: origin } }, /must be an array/],
    [{ cors: { origins: [origin], headers: ["a b"] } }, /headers holds "a b"/],
    [{ cors: { origins: [origin], exposedHeaders: ["*"], credentials: true } }, /exposedHeaders/],
    [{ cors: { origins: [origin], maxAgeSeconds: -1 } }, /maxAgeSeconds/],
  ]) {
    await assert.rejects(startApp(t, options), { name: "SettingsError", message });
  }
});

/** Serves a page that imports connect-web straight from node_modules. */
async function startSite(t) {
  const imports = { "@connectrpc/connect-web": "/@connectrpc/connect-web/dist/esm/index.js" };
  for (const name of ["@bufbuild/protobuf", "@connectrpc/connect"]) {
    const { exports } = JSON.parse(await readFile(join(root, "node_modules", name, "package.json"), "utf8"));
    for (const [path, target] of Object.entries(exports)) {
      const file = target.import?.default ?? target.import;
      if (file) imports[join(name, path)] = join("/", name, file);
    }
  }
  const server = createServer(async ({ url }, response) => {
    const page = `<script type="importmap">${JSON.stringify({ imports })}</script>`;
    if (!url.endsWith(".js")) response.writeHead(200, { "content-type": "text/html" }).end(page);
    else
      response
        .writeHead(200, { "content-type": "text/javascript" })
        .end(await readFile(join(root, "node_modules", url)));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  t.after(() => server.close().closeAllConnections());
  return server.address().port;
}

const inPage = `async ({ baseUrl, file, transport }) => {
  const [{ fileDesc, serviceDesc }, { createClient }, web] = await Promise.all(
    ["@bufbuild/protobuf/codegenv2", "@connectrpc/connect", "@connectrpc/connect-web"].map((name) => import(name)));
  const client = createClient(serviceDesc(fileDesc(file), 0), web[transport]({ baseUrl, useHttpGet: true }));
  let traceId;
  const onHeader = (headers) => { traceId = headers.get("x-trace-id"); };
  const options = { timeoutMs: 60000, headers: { "x-trace-id": "t1" }, onHeader };
  const { text } = await client.peek({ text: "é".repeat(500) }, options);
  const error = await client.say({}).catch((thrown) => thrown);
  for await (const { count } of client.repeat({ count: 7 }))
    return [text.length, traceId, error.code, error.rawMessage, error.metadata.get("x-why"), count];
}`;

test("Chromium calls gRPC-Web and Connect from an allowed origin alone", needs("chromium"), async (t) => {
  let open = 0;
  const handlers = {
    say(_, call) {
      call.responseTrailers.set("x-why", "sold");
      throw new StatusError(Code.NotFound, "no café");
    },
    async *repeat(note, { signal }) {
      open++;
      signal.addEventListener("abort", () => open--);
      yield note;
      await once(signal, "abort");
    },
  };
  const port = await startSite(t);
  const cors = { origins: [`http://127.0.0.1:${port}`], exposedHeaders: ["trailer-x-why"] };
  const { grpcUrl } = await startApp(t, { handlers, cors });
  const file = Buffer.from(toBinary(FileDescriptorProtoSchema, { ...Echo.file.proto, dependency: [] })).toString(
    "base64",
  );
  const page = await (await launchBrowser(t)).newPage();
  const run = (transport) => page.evaluate(`(${inPage})(${JSON.stringify({ baseUrl: grpcUrl, file, transport })})`);

  await page.goto(`http://127.0.0.1:${port}`);
  for (const transport of ["createGrpcWebTransport", "createConnectTransport"]) {
    assert.deepEqual(await run(transport), [500, "t1", Code.NotFound, "no café", "sold", 7]);
  }
  assert.equal(open, 2);
  await page.goto(`http://127.0.0.1:${await startSite(t)}`);
  await assert.rejects(run("createGrpcWebTransport"), /Failed to fetch/);
  await assert.rejects(run("createConnectTransport"), /Failed to fetch/);
  await page.close();
  await eventually(() => open === 0);
});
