// Runs the nginx configuration of docs/guides/reverse-proxy.md in front of an app.
import assert from "node:assert/strict";
import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import https from "node:https";
import { join } from "node:path";
import { PassThrough } from "node:stream";
import { text } from "node:stream/consumers";
import { test } from "node:test";
import { createClient } from "@connectrpc/connect";
import { createConnectTransport, createGrpcTransport, createGrpcWebTransport } from "@connectrpc/connect-node";
import { Hono } from "hono";
import { WebSocket } from "ws";
import { websocket } from "../../src/features/web/index.js";
import { Code, currentCall, StatusError } from "../../src/index.js";
import { scratch, sh, start } from "../cli/shell.js";
import { Echo } from "../gen/echo_pb.js";
import { eventually, startApp } from "../support/app.js";
import { findProgram, freePort, needs } from "../support/programs.js";
import { ifPicked, read } from "./pages.js";

const page = "docs/guides/reverse-proxy.md";
const [, documented] = /^```nginx\n(.*?)^```/ms.exec(read(page));

async function startNginx(t, ports) {
  const folder = scratch(t);
  const certificate = "req -x509 -newkey rsa:2048 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1";
  await sh(folder, "openssl", ...certificate.split(" "), "-keyout", "tls.key", "-out", "tls.crt");
  const port = await freePort();
  const http = documented
    .replace(/:909([01]);/g, (_, last) => `:${last === "0" ? ports.grpc : ports.http};`)
    .replace("listen 443", `listen 127.0.0.1:${port}`)
    .replaceAll("/etc/tls/", "")
    .replace("/shop.v1.", `/${Echo.file.proto.package}.`);
  const paths = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map((kind) => `${kind}_temp_path ${kind};`);
  const main = "daemon off; master_process off; pid nginx.pid; error_log stderr; events {}";
  writeFileSync(join(folder, "nginx.conf"), `${main} http { access_log off; ${paths.join(" ")}\n${http} }`);
  const nginx = start(folder, [findProgram("nginx"), "-e", "stderr", "-p", folder, "-c", "nginx.conf"]);
  t.after(() => nginx.child.kill() && nginx.done);

  const ca = readFileSync(join(folder, "tls.crt"));
  const baseUrl = `https://127.0.0.1:${port}`;
  const request = async (path, headers, body) => {
    const options = { ca, headers, method: body ? "POST" : "GET", agent: false };
    return (await once(https.request(baseUrl + path, options).end(body), "response"))[0];
  };
  await eventually(() =>
    request("/readycheck").then(text, () => assert.equal(nginx.child.exitCode, null, nginx.output)),
  );
  return { ca, baseUrl, request };
}

test("behind the documented nginx", { ...needs("nginx", "openssl"), ...ifPicked(page) }, async (t) => {
  let open = 0;
  const handlers = {
    say(note) {
      if (note.text === "") throw new StatusError(Code.NotFound, "nothing to say");
      return note;
    },
    // It never ends, so a buffer on the way would hold its message for ever.
    async *repeat(note, call) {
      open++;
      try {
        yield note;
        await once(call.signal, "abort");
      } finally {
        open--;
      }
    },
  };
  const web = new Hono()
    .get("/whoami", (c) => c.json([c.req.url, currentCall().clientIp]))
    .get(
      "/socket",
      websocket(() => ({ message: (socket, message) => void socket.send(message) })),
    );
  const options = { handlers, adminPort: 0, trustedProxies: ["loopback"], setup: (app) => app.http(web) };
  const { ca, baseUrl, request } = await startNginx(t, (await startApp(t, options)).app.ports);
  const over = (create, httpVersion) =>
    createClient(Echo, create({ baseUrl, httpVersion, nodeOptions: { ca }, idleConnectionTimeoutMs: 100 }));

  for (const [name, echo] of Object.entries({
    gRPC: over(createGrpcTransport, "2"),
    "gRPC-Web": over(createGrpcWebTransport, "1.1"),
    "Connect over HTTP/1.1": over(createConnectTransport, "1.1"),
    "Connect over HTTP/2": over(createConnectTransport, "2"),
  })) {
    await t.test(`${name} answers, fails, streams at once and cancels`, async () => {
      assert.equal((await echo.say({ text: "hi" })).text, "hi");
      await assert.rejects(echo.say({}), { code: Code.NotFound, rawMessage: "nothing to say" });
      const leave = new AbortController();
      const notes = echo.repeat({ text: "hi" }, { signal: leave.signal })[Symbol.asyncIterator]();
      assert.equal((await notes.next()).value.text, "hi");
      leave.abort();
      await eventually(() => open === 0);
    });
  }

  await t.test("a stream in both directions is live, and may pass any body limit", async () => {
    const note = { text: "x".repeat(1 << 20) };
    for (const create of [createGrpcTransport, createConnectTransport]) {
      const notes = new PassThrough({ objectMode: true });
      notes.write(note);
      let count = 0;
      for await (const _ of over(create, "2").chat(notes)) {
        if (++count < 6) notes.write(note);
        else notes.end();
      }
      assert.equal(count, 6);
    }
  });

  await t.test("an event stream arrives at once", async () => {
    const response = await request("/v1/repeat", { accept: "text/event-stream" }, '{"text":"hi"}');
    assert.match(String((await once(response, "data"))[0]), /^data: {"result":{"text":"hi"/);
    response.destroy();
    await eventually(() => open === 0);
  });

  await t.test("a page's WebSocket connects", async () => {
    const socket = new WebSocket(`${baseUrl}/socket`, { ca, origin: baseUrl });
    await once(socket, "open");
    socket.send("hi");
    assert.equal(String((await once(socket, "message"))[0]), "hi");
    socket.close();
    await once(socket, "close");
  });

  await t.test("the app learns the public URL and the client, and its metrics stay private", async () => {
    const answer = await text(await request("/whoami", { "x-forwarded-for": "192.0.2.7" }));
    assert.deepEqual(JSON.parse(answer), [`${baseUrl}/whoami`, "192.0.2.7"]);
    assert.equal((await request("/metrics")).resume().statusCode, 404);
  });
});
