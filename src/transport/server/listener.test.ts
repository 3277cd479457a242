import assert from "node:assert/strict";
import { once } from "node:events";
import { connect as connectHttp2 } from "node:http2";
import { connect } from "node:net";
import { text } from "node:stream/consumers";
import { test } from "node:test";
import { readSettings } from "cortado";
import { noopLogger } from "cortado/log";
import { http2Settings } from "./http2/settings.js";
import { http2Transport } from "./http2/transport.js";
import { Listener } from "./listener.js";
import { Budget } from "./memory/budget.js";

async function listening(t, transport) {
  const ages = { maxIdleMs: 60_000, maxAgeMs: 60_000, maxAgeGraceMs: 60_000 };
  const http2 = await http2Transport(readSettings(http2Settings, { HTTP2_TRANSPORT: transport }), noopLogger);
  const listener = new Listener({
    handle: (exchange) => exchange.respond(200, {}, "ok"),
    ages,
    budget: new Budget(1 << 30),
    http2,
    log: noopLogger,
  });
  const port = await listener.listen("127.0.0.1", 0);
  // With the clock stopped, winding down waits for its clients however slow the machine is.
  t.mock.method(Date, "now", () => 0);
  t.after(() => {
    t.mock.restoreAll();
    return listener.close(0);
  });
  return { listener, port };
}

test("connections that the kernel has queued are served as the port closes", async (t) => {
  const { listener, port } = await listening(t);
  const request = "GET / HTTP/1.1\r\nHost: localhost\r\n\r\n";
  const sockets = Array.from({ length: 30 }, () => connect(port, "127.0.0.1"));
  const answers = Promise.all(sockets.map((socket) => text(socket)));
  for (const socket of sockets) socket.write(request);

  await listener.windDown(1000);
  listener.stopAccepting();

  for (const answer of await answers) assert.match(answer, /^HTTP\/1.1 200 .*connection: close.*ok$/is);
  await assert.rejects(once(connect(port, "127.0.0.1"), "connect"), { code: "ECONNREFUSED" });
});

for (const transport of ["cortado", "node"]) {
  test(`an idle HTTP/2 connection is told to go only with the answer to its next request, by ${transport}`, async (t) => {
    const { listener, port } = await listening(t, transport);
    const session = connectHttp2(`http://127.0.0.1:${port}`);
    t.after(() => session.destroy());
    const get = () => text(session.request({ ":path": "/" }));
    await get();
    const goaways = [];
    session.on("goaway", (code, lastStreamId) => goaways.push([code, lastStreamId]));

    const woundDown = listener.windDown(1000);
    let calls = 1;
    for (; !session.closed; calls++) assert.equal(await get(), "ok");
    await woundDown;

    assert.deepEqual(goaways[0], [0, transport === "node" ? 2 * calls - 1 : 2 ** 31 - 1]);
    assert.ok(calls > 1);
  });
}
