import assert from "node:assert/strict";
import { BlockList, SocketAddress } from "node:net";
import { test } from "node:test";
import fc from "fast-check";
import { callWith, codeFrom } from "../../../test/guards/calls.js";
import { formatIp, ipRanges, networkOf, parseIp } from "../../core/call/ip.js";
import { clientOf } from "../../core/interceptors/client-ip.js";
import { checkQuota } from "../../core/stores/limiter.js";
import { checkRateLimit, memoryLimiter, rateLimit, rateLimitPresets } from "./index.js";
import { slidingWindow, tokenBucket } from "./rate/algorithms.js";

const seeded = { seed: 1, numRuns: 300 };
const hourly = { limit: 1, windowMs: 3_600_000 };

test("addresses and ranges are read as Node reads them", () => {
  const address = fc.oneof(fc.ipV4(), fc.ipV6());
  const sameSpelling = (text) => {
    const family = text.includes(":") ? "ipv6" : "ipv4";
    assert.deepEqual(parseIp(formatIp(parseIp(text))), parseIp(text));
    assert.deepEqual(parseIp(new SocketAddress({ address: text, family }).address), parseIp(text));
  };
  fc.assert(fc.property(address, sameSpelling), seeded);

  const sameRange = (network, length, flippedBit) => {
    const [family, bits] = network.includes(":") ? ["ipv6", 128] : ["ipv4", 32];
    const bit = 128 - bits + (flippedBit % bits);
    const near = parseIp(network).map((group, i) => (i === bit >> 4 ? group ^ (0x8000 >> (bit & 15)) : group));
    const list = new BlockList();
    list.addSubnet(network, length % (bits + 1), family);
    const address = near.map((group) => group.toString(16)).join(":");
    const expected = list.check(address, "ipv6");
    assert.equal(ipRanges([`${network}/${length % (bits + 1)}`])(address), expected);
  };
  fc.assert(fc.property(address, fc.nat(), fc.nat(), sameRange), seeded);
  fc.assert(
    fc.property(fc.string(), (text) => (parseIp(text)?.length ?? 8) === 8),
    seeded,
  );
  for (const range of ["10.0.0.0/33", "10.0.0/8", "::/129", "10.0.0.1/", "proxy.example.com", "10.0.0.1:80"]) {
    assert.throws(() => ipRanges([range]), /no IP address or CIDR range/);
  }
});

test("a forwarding header counts only from a trusted proxy, and is read from the right", () => {
  const options = { isTrusted: ipRanges(["private", "2001:db8:f::/48"]), header: "x-forwarded-for", maxDepth: 3 };
  for (const [peer, forwarded, expected, header = options.header] of [
    ["203.0.113.9", "192.0.2.1", "203.0.113.9"],
    ["10.0.0.1", "192.0.2.1:4001", "192.0.2.1"],
    ["10.0.0.1", "198.51.100.7, 192.0.2.1, 10.0.0.2", "192.0.2.1"],
    ["2001:db8:f::1", "[2001:DB8:0:0::5]:4001", "2001:db8::5"],
    ["10.0.0.1", "::ffff:192.0.2.1", "192.0.2.1"],
    ["10.0.0.1", "192.0.2.1, unknown, 10.0.0.2", "10.0.0.2"],
    ["10.0.0.1", "192.0.2.1,", "10.0.0.1"],
    ["10.0.0.1", "192.0.2.1, 10.0.0.4, 10.0.0.3, 10.0.0.2", "10.0.0.4"],
    ["10.0.0.1", 'for=198.51.100.7, proto=https;For="[2001:db8::5]:_p";by=10.0.0.1', "2001:db8::5", "forwarded"],
    ["10.0.0.1", 'for="198.51.100.7, for=192.0.2.1', "192.0.2.1", "forwarded"],
    ["10.0.0.1", "for=_hidden", "10.0.0.1", "forwarded"],
  ]) {
    assert.equal(clientOf(peer, forwarded, { ...options, header }), expected, forwarded);
  }
  const unforgeable = (forged) => clientOf("10.0.0.1", `${forged}, 192.0.2.1`, options) === "192.0.2.1";
  fc.assert(fc.property(fc.oneof(fc.string(), fc.ipV4()), unforgeable), seeded);
});

test("a token bucket allows its burst, and then its rate", () => {
  const quota = checkQuota({ limit: 10, windowMs: 1000, burst: 3 });
  const state = [];
  const at = (nowMs, cost = 1) => tokenBucket(state, quota, cost, nowMs);
  assert.deepEqual(
    [0, 0, 0].map((nowMs) => at(nowMs).remaining),
    [2, 1, 0],
  );
  assert.deepEqual(at(40), { allowed: false, remaining: 0, retryAfterMs: 60, resetMs: 260 });
  assert.equal(at(100).allowed, true);
  assert.deepEqual(at(60_000, 3), { allowed: true, remaining: 0, retryAfterMs: 0, resetMs: 300 });
});

test("a sliding window never admits more than its limit, refuses little more than it must, and keeps its word", () => {
  const requests = fc.array(fc.tuple(fc.nat(300), fc.integer({ min: 1, max: 3 })), { maxLength: 200, size: "max" });
  const holds = (limit, steps) => {
    const quota = checkQuota({ limit, windowMs: 1000, algorithm: "sliding-window" });
    const [state, admitted] = [[], []];
    let nowMs = 0;
    const usedIn = (spanMs) => admitted.reduce((sum, [at, cost]) => sum + (nowMs - at < spanMs ? cost : 0), 0);
    for (const [gapMs, cost] of steps) {
      nowMs += gapMs;
      const { allowed, retryAfterMs } = slidingWindow(state, quota, cost, nowMs);
      if (allowed) admitted.push([nowMs, cost]);
      else
        assert.ok(usedIn(1050) + cost > limit && slidingWindow([...state], quota, cost, nowMs + retryAfterMs).allowed);
      assert.ok(usedIn(1000) <= limit && state.length <= 42);
    }
  };
  fc.assert(fc.property(fc.integer({ min: 3, max: 30 }), requests, holds), { ...seeded, numRuns: 100 });
});

test("a million keys leave only the latest in memory, and a busy key is not pushed out", () => {
  const limiter = memoryLimiter(hourly);
  limiter.take("busy");
  for (let i = 0; i < 1_000_000; i++) {
    limiter.take(String(i));
    if (i % 50_000 === 0) assert.equal(limiter.take("busy").allowed, false);
  }
  assert.deepEqual(
    ["899000", "901000"].map((key) => limiter.take(key).allowed),
    [true, false],
  );
});

test("each kind of key tells callers apart, and a call without one is counted by its address", async () => {
  const tenant = (name) => Object.assign(callWith(), { tenant: name });
  for (const [options, make] of [
    [{}, (who) => callWith({}, { ip: who === "a" ? "192.0.2.7" : "192.0.2.8" })],
    [{ key: "user" }, (subject) => callWith({}, { principal: { subject } })],
    [{ key: "api-key", header: "X-Key" }, (who) => callWith({ "x-key": who })],
    [{ key: "tenant" }, tenant],
    [{ key: async (call) => call.metadata.get("who") ?? "" }, (who) => callWith({ who: "x".repeat(999) + who })],
  ]) {
    const guard = rateLimit({ ...hourly, ...options });
    const codes = [];
    for (const call of [make("a"), make("b"), make("a"), callWith(), callWith()])
      codes.push(await codeFrom(guard, call));
    assert.deepEqual(codes, ["OK", "OK", "ResourceExhausted", "OK", "ResourceExhausted"]);
  }
  const skipping = rateLimit({ ...hourly, key: () => undefined });
  assert.deepEqual([await codeFrom(skipping, callWith()), await codeFrom(skipping, callWith())], ["OK", "OK"]);
  assert.equal(networkOf("2001:db8:1:2::1"), networkOf("2001:db8:1:2:ffff::9"));
  assert.notEqual(networkOf("2001:db8:1:2::1"), networkOf("2001:db8:1:3::1"));
});

test("the presets admit 10 and 5, and the headers say how things stand", async (t) => {
  t.mock.method(performance, "now", () => 0);
  for (const [name, limit] of [
    ["auth", 10],
    ["sensitive", 5],
  ]) {
    const guard = rateLimit(rateLimitPresets[name]);
    for (let left = limit - 1; left >= -1; left--) {
      const call = callWith();
      assert.equal(await codeFrom(guard, call), left >= 0 ? "OK" : "ResourceExhausted");
      assert.deepEqual(Object.fromEntries(call.http.responseHeaders), {
        ratelimit: `"${name}";r=${Math.max(left, 0)};t=60`,
        "ratelimit-policy": `"${name}";q=${limit};w=60`,
        ...(left < 0 && { "retry-after": "60" }),
      });
      assert.equal(call.responseTrailers.get("grpc-retry-pushback-ms"), left < 0 ? "60000" : undefined);
    }
  }
});

test("a limiter of one's own may refuse, fail open or fail closed", async () => {
  const own = (take, onFailure = undefined) => codeFrom(rateLimit({ limiter: { take }, onFailure }), callWith());
  const throwing = () => assert.fail("down");
  assert.equal(await own(async () => ({ allowed: false })), "ResourceExhausted");
  assert.equal(await own(() => ({ allowed: true })), "OK");
  assert.equal(await own(throwing), "OK");
  assert.equal(await own(async () => throwing(), "closed"), "Unavailable");
  assert.equal(await own(async () => false), "Internal");
});

test("a manual check takes a cost", async () => {
  const limiter = memoryLimiter({ ...hourly, limit: 5 });
  const call = callWith();
  await checkRateLimit(call, limiter, "a", 4);
  await assert.rejects(checkRateLimit(call, limiter, "a", 2), { message: "rate limit exceeded" });
  assert.ok(Number(call.http.responseHeaders.get("retry-after")) > 600);
  assert.equal(limiter.take("a").allowed, true, "the refusal took nothing");
  assert.throws(() => limiter.take("a", -1), /cost/);
  assert.throws(() => limiter.take("a", 6), /cost must be a whole number from 0 to 5/);
});

test("bad options are named", () => {
  assert.throws(() => rateLimit({ limit: 0, windowMs: 1 }), /limit must be/);
  assert.throws(() => rateLimit({ limit: 1 }), /windowMs must be/);
  assert.throws(() => rateLimit({ ...hourly, key: "usr" }), /key must be one of ip, user/);
  assert.throws(() => rateLimit({ ...hourly, name: 'a"b' }), /name must be/);
  assert.throws(() => rateLimit({ ...hourly, algorithm: "sliding-window", burst: 2 }), /only a token bucket/);
});
