// Answers that depend on every byte of the request. It sends itself SIGTERM once SIGTERM_AFTER calls have begun.
import { createHash } from "node:crypto";
import { createApp } from "cortado";
import { Echo } from "../../gen/echo_pb.js";

function answer({ count, data }) {
  const text = createHash("sha256").update(data).digest("hex");
  return { text, data: Buffer.alloc(count, text) };
}

const begun = new Set();
const app = createApp().service(Echo, {
  say: answer,
  peek: answer,
  *repeat(note) {
    for (let i = 0; i < 3; i++) yield answer(note);
  },
  async join(notes) {
    let last = { text: "" };
    for await (const { count, data } of notes)
      last = answer({ count, data: Buffer.concat([Buffer.from(last.text), data]) });
    return last;
  },
  async *chat(notes) {
    for await (const note of notes) yield answer(note);
  },
});
app.use((call, next) => {
  const id = call.metadata.get("x-call");
  if (id && !begun.has(id) && begun.add(id).size === Number(process.env.SIGTERM_AFTER)) process.kill(process.pid);
  return next();
});
await app.run();
