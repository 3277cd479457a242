import assert from "node:assert/strict";
import { createPrivateKey, createPublicKey } from "node:crypto";
import { test } from "node:test";
import fc from "fast-check";
import { readPublicKey, readTls } from "../../src/core/settings/pem.js";
import { needs } from "../support/programs.js";
import { certificateMaker } from "./certificates.js";

const read = (parts) =>
  readTls(Object.fromEntries(Object.entries(parts).map(([name, value]) => [name, { name: `tls.${name}`, value }])));

const lineEnds = fc.constantFrom("\n", "\r\n", "\r", "\\n", "\\r\\n", "\\\\n", " ", "", "\n    ", "\u00a0", '"\n"');
const wrappers = fc.constantFrom(
  (text) => text,
  (text) => `"${text}"`,
  (text) => `\ufeff${text}`,
  (text) => `Bag Attributes\n# Főtanúsítvány\n-----\n${text}\n---\n`,
  (text) => text.replaceAll("/", "\\/"),
  (text) => new TextEncoder().encode(text),
  (text) => Buffer.from(`\ufeff${text}`, "utf16le"),
  (text) => Buffer.from(text).toString("base64"),
);

test("PEM is read however it was stored, and a chain in any order", needs("openssl"), (t) => {
  const { make } = certificateMaker(t);
  const root = make("root");
  const middle = make("middle", root);
  const leaf = make("leaf", middle);
  const chain = [leaf.cert, middle.cert, root.cert];
  const orders = fc.shuffledSubarray(chain, { minLength: 3 });
  const property = fc.property(orders, lineEnds, wrappers, fc.boolean(), (order, lineEnd, wrap, trimmed) => {
    const store = (...pems) => {
      const text = pems.map((pem) => (trimmed ? pem.trim() : pem)).join("");
      return wrap(text.replaceAll("\n", lineEnd));
    };
    const parts = read({ ca: store(...order), cert: store(...order, leaf.key), key: store(leaf.cert, leaf.key) });
    assert.deepEqual(parts, { ca: order.join(""), cert: chain.join(""), key: leaf.key });
    assert.ok(readPublicKey({ name: "key", value: store(...order) }).equals(createPublicKey(leaf.key)));
  });
  fc.assert(property, { seed: 1, numRuns: 150 });
});

test("PEM that lost its start, its end or a part of its body is refused", needs("openssl"), (t) => {
  const { make } = certificateMaker(t);
  const [one, two] = [make("one").cert, make("two").cert];
  const property = fc.property(fc.integer({ min: 30, max: two.length - 70 }), (at) => {
    for (const cut of [two.slice(0, at), two.slice(at), two.slice(0, at) + two.slice(at + 30)]) {
      for (const ca of [one + cut, cut + one]) assert.throws(() => read({ ca }), /SettingsError: tls.ca .*cut-off/);
    }
  });
  fc.assert(property, { seed: 1, numRuns: 100 });
  assert.throws(() => read({ ca: `${one}-----BEG` }), /cut-off/);
});

test("PEM of the wrong kind is refused by name, and no error repeats a key", needs("openssl"), (t) => {
  const { make } = certificateMaker(t);
  const [{ cert, key, keyFile }, other] = [make("one"), make("other")];
  const encrypted = (type) =>
    createPrivateKey(key).export({ type, format: "pem", cipher: "aes-128-cbc", passphrase: "secret" });
  for (const [parts, message] of [
    [{ ca: key }, "tls.ca holds no certificate in PEM form, only PRIVATE KEY"],
    [{ ca: keyFile }, "tls.ca holds no certificate in PEM form: give a file's contents, not its path"],
    [{ ca: 5 }, "tls.ca must be text or bytes"],
    [{ ca: cert + cert.replaceAll("CERTIFICATE", "X509 CRL") }, /tls.ca holds a revocation list/],
    [{ cert }, "tls.cert needs its private key too"],
    [{ key }, "tls.key needs its certificate too"],
    [{ cert, key: other.key }, "tls.key does not match the certificate in tls.cert"],
    [{ cert, key: encrypted("pkcs8") }, /tls.key holds no unencrypted private key .* ENCRYPTED PRIVATE KEY/],
    [{ cert, key: encrypted("sec1") }, /tls.key holds no unencrypted private key .* ENCRYPTED EC PRIVATE KEY/],
  ]) {
    assert.throws(() => read(parts), { name: "SettingsError", message });
  }
  assert.throws(() => readTls({ ca: { name: "CA_FILE", file: key } }), {
    message: "CA_FILE must be the path of a file, not its contents",
  });
});
