import assert from "node:assert/strict";
import { test } from "node:test";
import fc from "fast-check";
import { parseUrl } from "./connection/url.js";
import { splitStatements } from "./migrations/statements.js";

const brief = (url, sslMode = undefined) => {
  const { host, port, user, password, database, ssl, sslOptional, ignored } = parseUrl(url, sslMode);
  const tls = !ssl ? "plain" : ssl.rejectUnauthorized ? "verified" : sslOptional ? "preferred" : "encrypted";
  return [user, password, host, port, database, tls, ...ignored].join(" ");
};

test("URLs mean what they mean to libpq", () => {
  for (const [url, meaning] of [
    ["postgres://u:p@ec2-1.example.com:5433/d9", "u p ec2-1.example.com 5433 d9 preferred"],
    [
      "postgresql://u:p@ep-a.example.com/neondb?sslmode=require&channel_binding=require",
      "u p ep-a.example.com 5432 neondb encrypted",
    ],
    ["postgresql://u:a#b+c,d:e@f@db/d?sslmode=verify-full", "u a#b+c,d:e@f db 5432 d verified"],
    [
      "postgres://u@[::1]:6432/d?sslrootcert=system&pgbouncer=true&schema=public",
      "u  ::1 6432 d verified pgbouncer schema",
    ],
    ["postgres://u:p@/d?host=/cloudsql/p:r:i", "u p /cloudsql/p:r:i 5432 d plain"],
    ["postgres://%2Frun%2Fpostgresql/d", "  /run/postgresql 5432 d plain"],
    ["postgres://db?ssl=true&user=a@b", "a@b  db 5432  encrypted"],
  ]) {
    assert.equal(brief(url), meaning);
  }
  assert.equal(brief("postgres://db/d", "no-verify"), "  db 5432 d encrypted");
  assert.equal(brief("postgres://db/d?sslmode=disable", "require"), "  db 5432 d plain");
});

test("a bad URL is refused without repeating its password", () => {
  for (const [url, problem] of [
    ["postgres://u:hunter/2@db/d", /Percent-encode/],
    ["postgres://u:12?hunter@db/d", /Percent-encode/],
    ["postgres://u:hunter%@db/d", /%25/],
    ["postgres://u:hunter@a:1,b:2/d", /several hosts/],
    ["postgres://u:hunter@db:99999/d", /port/],
    ["postgres://u:hunter@db/d?sslmode=yes", /one of disable/],
    ["postgres://u:hunter@db/d?sslmode=verify-ca", /sslrootcert/],
  ]) {
    assert.throws(
      () => parseUrl(url),
      (error) => problem.test(error.message) && !/hunter/.test(error.message),
      url,
    );
  }
});

test("any user, password and database survive a URL", () => {
  const part = fc.string({ minLength: 1, unit: "grapheme" });
  const survives = (...parts) => {
    const [user, password, database] = parts.map(encodeURIComponent);
    const target = parseUrl(`postgres://${user}:${password}@db/${database}`);
    assert.deepEqual([target.user, target.password, target.database], parts);
  };
  fc.assert(fc.property(part, part, part, survives), { seed: 1 });
});

test("statements split only at semicolons that are in no quote, comment or body", () => {
  const noise = fc.string({ unit: fc.constantFrom(";", "'", '"', "\\", "$$", "--", "(", " end ", "\n", "é") });
  const piece = fc.oneof(
    noise.map((text) => `'${text.replaceAll("'", "''")}'`),
    noise.map((text) => `E'${text.replace(/['\\]/g, "\\$&")}'`),
    noise.map((text) => `"${text.replaceAll('"', '""')}"`),
    noise.map((text) => `$tag$${text}$tag$`),
    noise.map((text) => `/* /* ${text} */ ${text} */`),
    noise.map((text) => `--${text.replaceAll("\n", "")}\n`),
    fc.constantFrom("a$$b", "$1", "(a; b)", "date'\\'", "case when a then b end", "BEGIN ATOMIC a; case b end; END"),
  );
  const statement = fc.array(piece).map((pieces) => ["select", ...pieces].join(" "));
  const splits = (statements) => assert.deepEqual(splitStatements(statements.join(";; -- ;\n")), statements);
  fc.assert(fc.property(fc.array(statement), splits), { seed: 1 });
  assert.equal(splitStatements(`select '${"a".repeat(2e7)}'; select 'open`).length, 2);
});
