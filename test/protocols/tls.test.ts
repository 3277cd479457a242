import assert from "node:assert/strict";
import { once } from "node:events";
import { mkdirSync, renameSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { get } from "node:https";
import { join } from "node:path";
import { describe, test } from "node:test";
import { connect } from "node:tls";
import { limits } from "../../src/transport/server/limits.js";
import { eventually, startApp } from "../support/app.js";
import { freePort, needs } from "../support/programs.js";
import { certificateMaker } from "./certificates.js";
import { collect, echoClient, rawSocket, send1, ways } from "./clients.js";

const say = (_, { peer }) => ({ text: `${peer.secure} ${peer.certificate?.subjectAltName.split("URI:")[1]}` });

async function startTls(t, optionsFor = (_made) => ({})) {
  const { folder, make } = certificateMaker(t);
  const ca = make("ca");
  const server = make("server", ca);
  const made = { folder, make, ca, server };
  const files = { tlsCertFile: server.certFile, tlsKeyFile: server.keyFile };
  const started = await startApp(t, { handlers: { say }, ...files, ...optionsFor(made) });
  const { ports } = started.app;
  const client = (way, identity = {}) =>
    echoClient(t, way, `https://127.0.0.1:${ports.grpc}`, { nodeOptions: { ca: ca.cert, ...identity } });
  async function handshake(options = {}) {
    const socket = connect({ host: "127.0.0.1", port: ports.grpc, ca: ca.cert, ...options });
    await once(socket, "secureConnect");
    const result = { alpn: socket.alpnProtocol, name: socket.getPeerCertificate().subject.CN };
    socket.destroy();
    return result;
  }
  async function probe(port) {
    const [response] = await once(
      get(`https://127.0.0.1:${port}/healthcheck`, { ca: ca.cert, agent: false }),
      "response",
    );
    return response.resume().statusCode;
  }
  return { ...started, ...made, client, handshake, probe };
}

describe("TLS", { ...needs("openssl"), concurrency: true }, () => {
  test("reads files in UTF-16, with a byte-order mark and any line ends", async (t) => {
    const { handshake } = await startTls(t, ({ server }) => {
      writeFileSync(server.certFile, `\ufeff${server.cert.replaceAll("\n", "\r\n")}`, "utf16le");
      writeFileSync(server.keyFile, `\ufeff${server.key.replaceAll("\n", "\r")}`);
      return {};
    });
    assert.equal((await handshake()).name, "server");
  });

  test("serves a chain that has its leaf last and no line breaks between certificates", async (t) => {
    const { handshake } = await startTls(t, ({ make, ca }) => {
      const middle = make("middle", ca);
      const leaf = make("leaf", middle);
      writeFileSync(leaf.certFile, middle.cert.trim() + leaf.cert.trim());
      return { tlsCertFile: leaf.certFile, tlsKeyFile: leaf.keyFile };
    });
    assert.equal((await handshake()).name, "leaf");
  });

  test("GRPC_TLS_MIN_VERSION refuses an older client, after a reload too", async (t) => {
    const old = { maxVersion: "TLSv1.2" };
    assert.equal((await (await startTls(t)).handshake(old)).name, "server");
    const { handshake, server, make, ca } = await startTls(t, () => ({ env: { GRPC_TLS_MIN_VERSION: "1.3" } }));
    await assert.rejects(handshake(old), /protocol version/);
    const next = make("next", ca);
    writeFileSync(server.certFile, next.cert);
    writeFileSync(server.keyFile, next.key);
    await eventually(async () => (await handshake()).name === "next");
    await assert.rejects(handshake(old), /protocol version/);
  });

  test("covers every protocol of GRPC_PORT, and leaves the probes plain", async (t) => {
    const { client, url, grpcUrl } = await startTls(t);
    for (const way of ways) {
      assert.equal((await client(way).say({})).text, "true undefined");
      assert.equal((await collect(client(way).repeat({ text: "x".repeat(50_000), count: 40 }))).length, 40);
    }
    assert.equal((await send1(`${url}/healthcheck`)).status, 200);
    await assert.rejects(send1(`${grpcUrl}/healthcheck`));
  });

  test("covers the HTTP port with HTTP_TLS or equal ports, but never a separate admin port", async (t) => {
    const both = await startTls(t, () => ({ env: { HTTP_TLS: "true" }, adminPort: 0 }));
    assert.equal(await both.probe(both.app.ports.http), 200);
    assert.equal((await send1(`http://127.0.0.1:${both.app.ports.admin}/metrics`)).status, 200);
    const port = await freePort();
    assert.equal(await (await startTls(t, () => ({ grpcPort: port, httpPort: port }))).probe(port), 200);
  });

  test("prefers HTTP/2 by ALPN, and needs TLS 1.2", async (t) => {
    const { handshake } = await startTls(t);
    assert.equal((await handshake({ ALPNProtocols: ["http/1.1", "h2"], maxVersion: "TLSv1.2" })).alpn, "h2");
    assert.equal((await handshake({ ALPNProtocols: ["http/1.1"] })).alpn, "http/1.1");
    const old = { minVersion: "TLSv1.1", maxVersion: "TLSv1.1", ciphers: "DEFAULT@SECLEVEL=0" };
    await assert.rejects(handshake(old), { code: "ERR_SSL_TLSV1_ALERT_PROTOCOL_VERSION" });
  });

  for (const tlsClientAuth of [undefined, "optional"]) {
    test(`${tlsClientAuth ?? "required"} client certificates put the peer's identity on the call`, async (t) => {
      const { client, make, ca } = await startTls(t, (made) => ({ tlsClientCaFile: made.ca.certFile, tlsClientAuth }));
      const [known, stranger] = [make("billing", ca), make("stranger")];
      for (const way of ways) {
        assert.equal((await client(way, known).say({})).text, "true spiffe://test/billing");
        await assert.rejects(client(way, stranger).say({}));
        if (tlsClientAuth) assert.equal((await client(way).say({})).text, "true undefined");
        else await assert.rejects(client(way).say({}));
      }
    });
  }

  test("follows Kubernetes' swap of a symlink, and open connections go on", async (t) => {
    const publish = (folder, version, { cert, key }) => {
      mkdirSync(join(folder, version));
      writeFileSync(join(folder, version, "tls.crt"), cert);
      writeFileSync(join(folder, version, "tls.key"), key);
      symlinkSync(version, join(folder, "..data_tmp"));
      renameSync(join(folder, "..data_tmp"), join(folder, "..data"));
    };
    const { client, handshake, folder, make, ca } = await startTls(t, (made) => {
      publish(made.folder, "..1", made.server);
      for (const name of ["tls.crt", "tls.key"]) symlinkSync(`..data/${name}`, join(made.folder, name));
      return { tlsCertFile: join(made.folder, "tls.crt"), tlsKeyFile: join(made.folder, "tls.key") };
    });
    const open = client(ways[0]);
    await open.say({});
    for (const version of [2, 3]) {
      publish(folder, `..${version}`, make(`v${version}`, ca));
      rmSync(join(folder, `..${version - 1}`), { recursive: true });
      await eventually(async () => (await handshake()).name === `v${version}`);
    }
    assert.equal((await open.say({})).text, "true undefined");
  });

  for (const [problem, spoil, reason] of [
    ["half-written", (file, next) => writeFileSync(file, next.cert.slice(0, 300)), /GRPC_TLS_CERT_FILE .* cut-off/],
    ["mismatched", (file, next) => writeFileSync(file, next.cert), /GRPC_TLS_KEY_FILE .* does not match/],
    ["missing", (file) => rmSync(file), /GRPC_TLS_CERT_FILE .* cannot be read/],
  ]) {
    test(`a ${problem} certificate keeps the old one, logs why once, and is replaced when mended`, async (t) => {
      const { handshake, logs, server, make, ca } = await startTls(t);
      const next = make("next", ca);
      spoil(server.certFile, next);
      await eventually(() => logs.some(({ msg }) => reason.test(msg)));
      assert.equal((await handshake()).name, "server");
      writeFileSync(server.certFile, next.cert);
      writeFileSync(server.keyFile, next.key);
      await eventually(() => logs.some(({ subject }) => subject === "CN=next"));
      assert.equal((await handshake()).name, "next");
      assert.equal(logs.filter(({ level }) => level === "error").length, 1);
    });
  }

  test("the client authorities are reloaded too", async (t) => {
    const { client, make, folder, ca, logs } = await startTls(t, (made) => {
      writeFileSync(join(made.folder, "clients.pem"), made.ca.cert);
      return { tlsClientCaFile: join(made.folder, "clients.pem") };
    });
    const newCa = make("new-ca");
    writeFileSync(join(folder, "clients.pem"), newCa.cert);
    await eventually(() => logs.some(({ msg }) => msg.startsWith("reloaded")));
    assert.equal((await client(ways[0], make("new", newCa)).say({})).text, "true spiffe://test/new");
    await assert.rejects(client(ways[0], make("old", ca)).say({}));
  });

  test("files as other tools write them are read", async (t) => {
    const { handshake } = await startTls(t, ({ folder, server, ca }) => {
      const file = join(folder, "both.pem");
      writeFileSync(file, `\ufeff${server.cert}Bag Attributes\n${ca.cert}${server.key}`.replaceAll("\n", "\r\n"));
      return { tlsCertFile: file, tlsKeyFile: file };
    });
    assert.equal((await handshake()).name, "server");
  });

  test("bad settings stop start-up, and name the setting", async (t) => {
    const { make, folder } = certificateMaker(t);
    const [one, other] = [make("one"), make("other", undefined, ["-newkey", "ed25519"])];
    const pair = { GRPC_TLS_CERT_FILE: one.certFile, GRPC_TLS_KEY_FILE: one.keyFile };
    writeFileSync(join(folder, "cut.pem"), one.cert + other.cert.slice(0, 200));
    for (const [env, message] of [
      [{ GRPC_TLS_CERT_FILE: one.certFile }, /GRPC_TLS_KEY_FILE must be set/],
      [{ GRPC_TLS_KEY_FILE: one.keyFile }, /GRPC_TLS_CERT_FILE must be set/],
      [{ GRPC_TLS_CLIENT_CA_FILE: one.certFile }, /GRPC_TLS_CERT_FILE must be set/],
      [{ HTTP_TLS: "1" }, /GRPC_TLS_CERT_FILE must be set/],
      [{ ...pair, GRPC_TLS_CLIENT_AUTH: "require" }, /GRPC_TLS_CLIENT_CA_FILE must be set/],
      [{ ...pair, GRPC_TLS_CERT_FILE: join(folder, "nope") }, /GRPC_TLS_CERT_FILE .* cannot be read/],
      [{ ...pair, GRPC_TLS_CERT_FILE: one.keyFile }, /GRPC_TLS_CERT_FILE .* no certificate/],
      [{ ...pair, GRPC_TLS_KEY_FILE: one.certFile }, /GRPC_TLS_KEY_FILE .* no unencrypted private key/],
      [{ ...pair, GRPC_TLS_KEY_FILE: other.keyFile }, /GRPC_TLS_KEY_FILE .* does not match/],
      [{ ...pair, GRPC_TLS_CLIENT_CA_FILE: join(folder, "cut.pem") }, /GRPC_TLS_CLIENT_CA_FILE .* cut-off/],
    ]) {
      await assert.rejects(startApp(t, { env }), { name: "SettingsError", message });
    }
  });

  test("a handshake that never ends does not hold up shutdown", async (t) => {
    const { app, handshake } = await startTls(t);
    const socket = await rawSocket(t, app.ports.grpc);
    await handshake();
    await app.stop();
    await eventually(() => socket.destroyed);
  });
});

test("a client that stalls before or after its handshake is cut off", needs("openssl"), async (t) => {
  const real = limits.headersTimeoutMs;
  limits.headersTimeoutMs = 1000;
  t.after(() => Object.assign(limits, { headersTimeoutMs: real }));
  const { app, ca } = await startTls(t);
  const before = await rawSocket(t, app.ports.grpc);
  const after = connect({ host: "127.0.0.1", port: app.ports.grpc, ca: ca.cert }).on("error", () => {});
  await eventually(() => before.destroyed && after.resume().destroyed);
});
