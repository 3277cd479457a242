import assert from "node:assert/strict";
import { test } from "node:test";
import fc from "fast-check";
import { createLogger } from "./index.js";
import { loggableField } from "./loggable.js";

function written(redact, write) {
  const text = [];
  write(createLogger({ redact, destination: { write: (line) => text.push(line) } }));
  return text.map((line) => JSON.parse(line)).map(({ time: _, level: __, ...rest }) => rest);
}

/** Keeps its values out of sight, as Sequelize's and Mongoose's rows do. */
class Row {
  #values;
  constructor(values) {
    this.#values = values;
    this.dataValues = values;
  }
  toJSON() {
    return { ...this.#values };
  }
}

test("a path masks what is written, whether toJSON, a Map or a Set gives it", () => {
  const user = new Row({ name: "ann", password: "secret" });
  const masked = { name: "ann", password: "[Redacted]" };
  const paths = ["password", "user.password", "order.buyer.password", "team[*].password", "by.*.password"];
  const lines = written([...paths, "g.user.password"], (log) => {
    log.info({ user, order: new Row({ buyer: user }), team: new Set([user]), by: new Map([["id", user]]) });
    log.info(user);
    log.child(user).info({});
    log.child({ user }).group("g").info({ user });
  });
  assert.deepEqual(lines, [
    { user: masked, order: { buyer: masked }, team: [masked], by: { id: masked } },
    masked,
    masked,
    { user: masked, g: { user: masked } },
  ]);
});

test("a URL is text under a wildcard, and a field that cannot be read costs that field alone", () => {
  const broken = {
    ok: 1,
    get bad() {
      throw new Error("closed");
    },
  };
  const { proxy, revoke } = Proxy.revocable({}, {});
  revoke();
  const shown = { ok: 1, bad: "[Unreadable: closed]" };
  const [line, grouped, { gone, kept }] = written(["*.token"], (log) => {
    log.info({ url: new URL("https://example.com/a"), at: new Date(0), broken, auth: { token: "secret" } });
    log.group("g").info(broken);
    log.info({ gone: proxy, kept: 1 });
  });
  const url = "https://example.com/a";
  assert.deepEqual(line, { url, at: "1970-01-01T00:00:00.000Z", broken: shown, auth: { token: "[Redacted]" } });
  assert.deepEqual(grouped, { g: shown });
  assert.deepEqual([/^\[Unreadable: /.test(gone), kept], [true, 1]);
});

test("an error has its type, message and stack at any depth", () => {
  const error = new RangeError("too far");
  const [{ result }] = written([], (log) => log.error({ result: { error, all: [{ reason: error }] } }));
  for (const found of [result.error, result.all[0].reason]) {
    assert.deepEqual([found.type, found.message], ["RangeError", "too far"]);
    assert.match(found.stack, /loggable\.test\.ts/);
  }
});

test("a web of cycles, or a toJSON with no end, is cut short", () => {
  const nodes = Array.from({ length: 8 }, () => ({}));
  for (const node of nodes) Object.assign(node, nodes);
  const endless = () => ({ toJSON: () => ({ next: endless() }) });
  const [line] = written([], (log) => log.info({ web: nodes[0], endless: endless(), id: 2n ** 63n }));
  assert.deepEqual([line.web[0], line.web[1][2][3][4][5]], ["[Circular]", "[Object]"]);
  assert.equal(line.endless.next.next.next.next.next, "[Object]");
  assert.equal(line.id, "9223372036854775808");
});

test("plain data is written as JSON writes it", () => {
  const same = (value) => JSON.stringify(loggableField({ value }, "value")) === JSON.stringify(value);
  fc.assert(fc.property(fc.anything({ withDate: true, withBoxedValues: true }), same), { seed: 1, numRuns: 300 });
});
