import assert from "node:assert/strict";
import { test } from "node:test";
import fc from "fast-check";
import { Redis } from "ioredis";
import { parseRedisUrl } from "./url.js";

test("a URL of one host means what it means to ioredis", () => {
  const text = fc.string({ unit: "grapheme", minLength: 1 }).map(encodeURIComponent);
  const url = fc
    .tuple(
      fc.oneof(
        fc.constant(""),
        fc.tuple(fc.oneof(fc.constant(""), text), text).map((login) => `${login.join(":")}@`),
      ),
      fc.constantFrom("cache", "10.0.0.1:7000", "[::1]:6380", "Cache.internal"),
      fc.constantFrom("", "/", "/0", "/12", "?db=4", "/2?db=4&family=6", "?password=p%40ss"),
    )
    .map((parts) => `redis://${parts.join("")}`);
  const agrees = (text) => {
    const { hosts, username, password, db } = parseRedisUrl(text);
    const { options } = new Redis(text, { lazyConnect: true });
    assert.deepEqual(
      [hosts[0].host, hosts[0].port ?? 6379, username || null, password || null, db],
      [options.host, options.port, options.username || null, options.password, options.db],
    );
  };
  fc.assert(fc.property(url, agrees), { seed: 1 });
});

test("a URL may list hosts, and have @ and : in its password", () => {
  const { hosts, password, secure } = parseRedisUrl("rediss://:a@b:c,d@one:1,[::1],three:3/0\n");
  assert.deepEqual([hosts.map(Object.values).join(" "), password, secure], ["one,1 ::1, three,3", "a@b:c,d", true]);
});

test("a password that is not escaped gets advice, and is not repeated", () => {
  for (const password of [
    "hunter%zz",
    "hunter%",
    "hunter/2",
    "hunter#2",
    "hunter?2",
    "12/hunter",
    "12#hunter",
    "12?hunter",
  ]) {
    assert.throws(
      () => parseRedisUrl(`redis://app:${password}@cache`),
      ({ message }) => /write % as %25/.test(message) && !message.includes("hunter"),
    );
  }
  for (const text of ["cache:6379", "redis://cache:99999", "redis://cache/x", "redis://a,,b", undefined]) {
    assert.throws(() => parseRedisUrl(text), TypeError);
  }
});
