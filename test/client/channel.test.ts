// How the client finds its servers, chooses between them, and connects.
import assert from "node:assert/strict";
import { createSocket } from "node:dgram";
import dns from "node:dns";
import { once } from "node:events";
import { copyFileSync, readFileSync, writeFileSync } from "node:fs";
import { createServer as createHttpServer } from "node:http";
import { connect as dial } from "node:net";
import { describe, test } from "node:test";
import { createServer as createTlsServer } from "node:tls";
import { Code } from "../../src/index.js";
import {
  closeClient,
  connectionCheck,
  connectionState,
  watchConnectionState,
} from "../../src/transport/client/index.js";
import { certificateMaker } from "../protocols/certificates.js";
import { eventually, startApp } from "../support/app.js";
import { gate } from "../support/gate.js";
import { freePort, needs } from "../support/programs.js";
import { tcpServer } from "./raw-server.js";
import { connect } from "./support.js";

const times = (count, make) => Array.from({ length: count }, (_, i) => make(i));
const named = (t, name, { handlers, ...options } = {}) =>
  startApp(t, { handlers: { say: () => ({ text: name }), ...handlers }, logLevel: "error", ...options });
const whoAnswers = async (echo) =>
  [...new Set((await Promise.all(times(8, () => echo.say({})))).map(({ text }) => text))].sort().join();

/** A DNS server on loopback that gives every name the IPv4 addresses in `addresses`, or fails while there are none. */
async function nameServer(t, addresses) {
  const state = { addresses, queries: 0, address: "" };
  const socket = createSocket("udp4").on("message", (query, { port, address }) => {
    const end = query.indexOf(0, 12) + 5;
    const found = query.readUInt16BE(end - 4) === 1 ? (state.addresses ?? []) : [];
    const head = Buffer.of(query[0], query[1], 0x81, state.addresses ? 0x80 : 0x82, 0, 1, 0, found.length, 0, 0, 0, 0);
    const records = found.map((ip) => Buffer.of(0xc0, 12, 0, 1, 0, 1, 0, 0, 0, 0, 0, 4, ...ip.split(".").map(Number)));
    state.queries++;
    socket.send(Buffer.concat([head, query.subarray(12, end), ...records]), port, address);
  });
  await once(socket.bind(0, "127.0.0.1"), "listening");
  t.after(() => socket.close());
  return Object.assign(state, { address: `127.0.0.1:${socket.address().port}` });
}

describe("names", { timeout: 60_000 }, () => {
  const onLinux = { skip: process.platform !== "linux" && "only Linux has more than one loopback address" };

  test("a new address is used, a removed one drains, and the last good ones outlast DNS", onLinux, async (t) => {
    const grpcPort = await freePort();
    const [arrived, release] = [gate(), gate()];
    await named(t, "a", { grpcPort, handlers: { peek: () => arrived.open() ?? release.opened } });
    await named(t, "b", { grpcPort, listenHost: "127.0.0.2" });
    const names = await nameServer(t, ["127.0.0.1"]);
    const echo = connect(t, `dns://${names.address}/orders.test:${grpcPort}`, { dnsRefreshMs: 50 });
    const running = echo.peek({});
    await arrived.opened;
    names.addresses = ["127.0.0.1", "127.0.0.2"];
    await eventually(async () => (await whoAnswers(echo)) === "a,b");
    names.addresses = ["127.0.0.2"];
    await eventually(async () => (await whoAnswers(echo)) === "b");
    release.open({ text: "finished" });
    assert.equal((await running).text, "finished");
    for (const addresses of [undefined, []]) {
      Object.assign(names, { addresses, queries: 0 });
      await eventually(() => names.queries > 8);
      assert.equal(await whoAnswers(echo), "b");
    }
  });

  test("a name that has no address fails calls with the reason, until it has one", async (t) => {
    const { app } = await named(t, "a");
    const names = await nameServer(t, []);
    const echo = connect(t, `dns://${names.address}/orders.test:${app.ports.grpc}`);
    await assert.rejects(echo.say({}), { code: Code.Unavailable, message: /could not look up orders.test/ });
    names.addresses = ["127.0.0.1"];
    assert.equal((await echo.say({}, { waitForReady: true })).text, "a");
  });

  for (const loadBalancing of ["round_robin", "pick_first", "least_request"]) {
    test(`${loadBalancing} waits for no address that refuses or hangs`, onLinux, async (t) => {
      const grpcPort = await freePort();
      await named(t, "a", { grpcPort });
      await tcpServer(t, () => {}, "127.0.0.2", grpcPort);
      t.mock.method(dns.promises, "lookup", async () =>
        ["::1", "127.0.0.2", "127.0.0.1"].map((address) => ({ address })),
      );
      assert.equal(
        await whoAnswers(connect(t, `localhost:${grpcPort}`, { loadBalancing, connectTimeoutMs: 600_000 })),
        "a",
      );
    });
  }
});

describe("balancing", { timeout: 60_000 }, () => {
  test("pick first keeps to one server, and moves when that one goes", async (t) => {
    const [a, b] = [await named(t, "a"), await named(t, "b")];
    const echo = connect(t, `ipv4:${a.target},${b.target}`, { loadBalancing: "pick_first" });
    const first = await whoAnswers(echo);
    await { a, b }[first].app.stop();
    assert.equal(await whoAnswers(echo), first === "a" ? "b" : "a");
  });

  test("least requests avoids a server that has calls open", async (t) => {
    const [arrived, release] = [gate(), gate()];
    const hold = (name) => ({ handlers: { peek: () => arrived.open(name) ?? release.opened } });
    const [a, b] = [await named(t, "a", hold("a")), await named(t, "b", hold("b"))];
    const echo = connect(t, `ipv4:${a.target},${b.target}`, { loadBalancing: "least_request" });
    await eventually(async () => (await whoAnswers(echo)) === "a,b");
    const held = echo.peek({});
    for (let i = 0; i < 6; i++) assert.notEqual((await echo.say({})).text, await arrived.opened);
    release.open({});
    await held;
  });

  test("health checks take out a replica that is not ready or is draining, while it still serves", async (t) => {
    let isWell = false;
    const a = await named(t, "a", { gracefulSeconds: 2, setup: (app) => app.healthCheck("db", () => isWell) });
    const b = await named(t, "b");
    const echo = connect(t, `ipv4:${a.target},${b.target}`, { healthCheck: true });
    assert.equal(await whoAnswers(echo), "b");
    await assert.rejects(connect(t, a.target, { healthCheck: true }).say({}), { message: /NOT_SERVING/ });
    isWell = true;
    await eventually(async () => (await whoAnswers(echo)) === "a,b");
    const unchecked = connect(t, a.target);
    const stopped = a.app.stop();
    await eventually(async () => (await whoAnswers(echo)) === "b");
    assert.equal(await whoAnswers(unchecked), "a");
    await stopped;
  });
});

test("the connection's state can be read, watched, and used as a health check", async (t) => {
  const grpcPort = await freePort();
  const echo = connect(t, `127.0.0.1:${grpcPort}`);
  const states = [connectionState(echo)];
  watchConnectionState(echo, (state) => states.push(state));
  const front = await startApp(t, { setup: (app) => app.healthCheck("echo", connectionCheck(echo)) });
  const readiness = async () => (await fetch(`${front.url}/readycheck`)).status;
  assert.equal(await readiness(), 503);
  assert.match(JSON.stringify(front.logs), /ECONNREFUSED/);
  await named(t, "a", { grpcPort });
  await eventually(async () => (await readiness()) === 200);
  await closeClient(echo);
  assert.deepEqual(states, ["idle", "connecting", "transient_failure", "ready", "shutdown"]);
  assert.throws(() => connectionState({}), /takes a client/);
});

test("a client that is not used lets its connections go, and connects again for the next call", async (t) => {
  const { target } = await named(t, "a");
  const echo = connect(t, target, { channelOptions: { "grpc.client_idle_timeout_ms": 1000 } });
  await echo.say({});
  await eventually(() => connectionState(echo) === "idle");
  assert.equal(await whoAnswers(echo), "a");
});

/** An HTTP CONNECT proxy that leads to one port, whatever it is asked for. */
async function connectProxy(t, port) {
  const asked = [];
  const server = createHttpServer().on("connect", ({ url, headers }, near) => {
    asked.push(url);
    t.after(() => near.destroy());
    near.on("error", () => {});
    if (headers["proxy-authorization"] !== `Basic ${btoa("me:p@ss")}`) return near.end("HTTP/1.1 407 No\r\n\r\n");
    near.write("HTTP/1.1 200 OK\r\n\r\n");
    near.pipe(dial(port, "127.0.0.1").on("error", () => {})).pipe(near);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  t.after(() => server.close());
  const address = `127.0.0.1:${server.address().port}`;
  return { asked, address, url: `http://me:p%40ss@${address}` };
}

test("a proxy is given the name, from the option or from the environment", async (t) => {
  const { app, target } = await named(t, "a");
  const proxy = await connectProxy(t, app.ports.grpc);
  assert.equal(await whoAnswers(connect(t, "orders.test:9090", { proxy: proxy.url })), "a");
  // It has a proxy of its own, since it goes on asking.
  const anonymous = connect(t, target, { proxy: `http://${(await connectProxy(t, app.ports.grpc)).address}` });
  await assert.rejects(anonymous.say({}), { message: /HTTP 407/ });
  assert.throws(() => connect(t, target, { proxy: "socks5://me:secret@a" }), { message: /^proxy must be an http:/ });

  const real = process.env;
  process.env = { grpc_proxy: proxy.url, no_proxy: ".internal,127.0.0.0/8" };
  const options = { channelOptions: { "grpc.enable_http_proxy": 1 } };
  const clients = [connect(t, "billing.test:1", options), connect(t, target, options), connect(t, target)];
  process.env = real;
  proxy.asked.length = 0;
  await Promise.all(clients.map(whoAnswers));
  assert.deepEqual(proxy.asked, ["billing.test:1"]);
});

describe("TLS", { ...needs("openssl"), timeout: 60_000 }, () => {
  async function start(t) {
    const { make } = certificateMaker(t);
    const ca = make("authority");
    const own = make("localhost", ca);
    return { make, ca, own, serverOptions: { tlsCertFile: own.certFile, tlsKeyFile: own.keyFile } };
  }

  test("an address is checked against the certificate and sent as no SNI; a name is sent", async (t) => {
    const { ca, own, serverOptions } = await start(t);
    const tls = { caFile: ca.certFile };
    const { app, target } = await named(t, "a", serverOptions);
    assert.equal(await whoAnswers(connect(t, target, { tls })), "a");
    const proxy = await connectProxy(t, app.ports.grpc);
    assert.equal(await whoAnswers(connect(t, "localhost:1", { tls, proxy: proxy.url })), "a");
    await assert.rejects(connect(t, "other.test:1", { tls, proxy: proxy.url }).say({}), { message: /altnames/ });

    const names = new Set();
    const pem = { cert: readFileSync(own.certFile), key: readFileSync(own.keyFile) };
    const server = createTlsServer(pem, (socket) => names.add(socket.servername) && socket.destroy());
    await once(server.listen(0, "127.0.0.1"), "listening");
    t.after(() => server.close());
    for (const more of [{}, { serverName: "localhost" }]) {
      await assert.rejects(connect(t, `127.0.0.1:${server.address().port}`, { tls: { ...tls, ...more } }).say({}));
    }
    assert.deepEqual(names, new Set([false, "localhost"]));
  });

  test("gRPC's variable for the authorities to trust is followed", async (t) => {
    const { ca, serverOptions } = await start(t);
    const { target } = await named(t, "a", serverOptions);
    process.env.GRPC_DEFAULT_SSL_ROOTS_FILE_PATH = ca.certFile;
    const echo = connect(t, target, { tls: true });
    delete process.env.GRPC_DEFAULT_SSL_ROOTS_FILE_PATH;
    assert.equal(await whoAnswers(echo), "a");
  });

  test("PEM with typed-out newlines is repaired, and what cannot be used throws at once", async (t) => {
    const { ca, serverOptions } = await start(t);
    const { target } = await named(t, "a", serverOptions);
    const pem = readFileSync(ca.certFile, "utf8");
    assert.equal(await whoAnswers(connect(t, target, { tls: { ca: pem.replaceAll("\n", "\\n") } })), "a");
    assert.throws(() => connect(t, target, { tls: { ca: pem.slice(0, 300) } }), /tls.ca/);
    assert.throws(() => connect(t, target, { tls: { caFile: `${ca.certFile}.absent` } }), /tls.caFile/);
    assert.throws(() => connect(t, target, { tls: { ca: pem, caFile: ca.certFile } }), /not both/);
    assert.throws(() => connect(t, target, { tls: { rejectUnauthorized: false } }), /is not an option/);
  });

  test("certificate files are read again for each connection, and a half-written one is passed over", async (t) => {
    const { make, ca, serverOptions } = await start(t);
    const [first, second] = [make("first", ca), make("second", ca)];
    const { target } = await startApp(t, {
      ...serverOptions,
      tlsClientCaFile: ca.certFile,
      maxConnectionAgeSeconds: 0.2,
      handlers: { say: (_, { peer }) => ({ text: peer.certificate.subject, count: peer.port }) },
    });
    const echo = connect(t, target, { tls: { caFile: ca.certFile, certFile: first.certFile, keyFile: first.keyFile } });
    const before = await echo.say({});
    writeFileSync(first.certFile, "-----BEGIN CERT");
    await eventually(async () => (await echo.say({})).count !== before.count);
    for (const file of ["certFile", "keyFile"]) copyFileSync(second[file], first[file]);
    await eventually(async () => (await echo.say({})).text === "CN=second");
  });
});
