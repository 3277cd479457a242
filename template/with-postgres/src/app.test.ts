import assert from "node:assert/strict";
import { type TestContext, test } from "node:test";
import { Code } from "cortado";
import { startTestApp } from "cortado/testing";
import { buildApp } from "./app.js";
import { noteSaved } from "./events.js";
import { Notes } from "./gen/notes_pb.js";

/** Each test gets an app with an empty database and a broker of its own. */
async function start(t: TestContext) {
  const service = await startTestApp(buildApp);
  t.after(service.stop);
  return { service, notes: service.client(Notes) };
}

test("a new note is announced once, and its words are counted", async (t) => {
  const { service, notes } = await start(t);
  const note = { title: "Shopping", text: "beans and milk" };
  const metadata = { "idempotency-key": "first" };
  const { id } = await notes.createNote({ note }, { metadata });
  await notes.createNote({ note }, { metadata });
  await assert.rejects(notes.createNote({ note: { text: "no title" } }), { code: Code.InvalidArgument });

  const announced = (await service.published(noteSaved)).map(({ data }) => data.id);
  assert.deepEqual(announced, [id]);
  await service.drain();
  assert.equal((await notes.getNote({ id })).wordCount, 3);
});

test("an update changes only what it names, and a stale one is refused", async (t) => {
  const { service, notes } = await start(t);
  const { id, etag } = await notes.createNote({ note: { title: "Shopping", text: "beans" } });
  const response = await service.fetch(`/v1/notes/${id}`, { method: "PATCH", body: '{"text":"tea"}' });
  assert.equal(response.status, 200);
  await assert.rejects(notes.updateNote({ note: { id, etag, text: "cocoa" } }), { code: Code.Aborted });

  const { title, text } = await notes.getNote({ id });
  assert.deepEqual([title, text], ["Shopping", "tea"]);
  await notes.deleteNote({ id });
  await assert.rejects(notes.getNote({ id }), { code: Code.NotFound });
});

test("notes are filtered, sorted and paged", async (t) => {
  const { notes } = await start(t);
  for (const title of ["Beans", "Milk", "Bread", "Butter"]) await notes.createNote({ note: { title } });
  const request = { filter: 'title = "B*"', orderBy: "title desc", pageSize: 2 };
  const first = await notes.listNotes(request);
  const second = await notes.listNotes({ ...request, pageToken: first.nextPageToken });

  const titles = [first, second].map((page) => page.notes.map(({ title }) => title));
  assert.deepEqual(titles, [["Butter", "Bread"], ["Beans"]]);
});
