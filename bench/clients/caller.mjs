// Usage: caller.mjs <a name in libraries.mjs> <target> <work as JSON>. It runs for each number of seconds that it is sent.
import assert from "node:assert/strict";
import { note } from "../support/messages.mjs";
import { libraries } from "./libraries.mjs";

const [library, target, workJson] = process.argv.slice(2);
const { inFlight, textBytes, streamed } = JSON.parse(workJson);
const client = await libraries[library](target);
const request = { ...note, ...(textBytes && { text: "x".repeat(textBytes) }), ...(streamed && { count: streamed }) };

async function callUntil(endMs) {
  let calls = 0;
  for (; Date.now() < endMs; calls++) {
    if (streamed) assert.equal(await client.count(request), streamed);
    else assert.equal((await client.echo(request)).text, request.text);
  }
  return calls * (streamed ?? 1);
}

process.on("message", async (seconds) => {
  const [startMs, before] = [performance.now(), process.cpuUsage()];
  const endMs = Date.now() + seconds * 1000;
  const counts = await Promise.all(Array.from({ length: inFlight }, () => callUntil(endMs)));
  const count = counts.reduce((sum, each) => sum + each);
  const { user, system } = process.cpuUsage(before);
  const elapsedUs = (performance.now() - startMs) * 1000;
  process.send({ rate: (count * 1e6) / elapsedUs, cpuUs: (user + system) / count, busy: (user + system) / elapsedUs });
});
process.on("disconnect", () => process.exit());
process.send("ready");
