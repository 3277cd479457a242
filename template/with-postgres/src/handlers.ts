import { create } from "@bufbuild/protobuf";
import { timestampFromDate } from "@bufbuild/protobuf/wkt";
import { Code, type ServiceHandlers, StatusError } from "cortado";
import { applyUpdateMask, checkEtag, createPager } from "cortado/resources";
import { db } from "./db.js";
import { noteSaved } from "./events.js";
import { type Note, NoteSchema, type Notes } from "./gen/notes_pb.js";

interface Row {
  id: string;
  title: string;
  text: string;
  word_count: number;
  version: number;
  created_at: Date;
}

const pager = createPager(NoteSchema, {
  key: "id",
  orderBy: "create_time",
  columns: { id: "id", title: "title", word_count: "word_count", create_time: "created_at" },
});

export const notesHandlers: ServiceHandlers<typeof Notes> = {
  createNote: ({ note }) =>
    save("insert into notes (title, text) values ($1, $2) returning *", [note?.title, note?.text]),

  getNote: ({ id }) => oneNote("select * from notes where id = $1", [id]),

  async listNotes(request) {
    const { items, nextPageToken } = await pager.query(request, async ({ cursor, where, orderBy, limit, values }) => {
      const sql = `select *, ${cursor} as cursor from notes where ${where} order by ${orderBy} limit ${limit}`;
      return (await db.query<Row>(sql, values)).rows;
    });
    return { notes: items.map(noteOf), nextPageToken };
  },

  updateNote: ({ note, updateMask }) =>
    db.transaction(async () => {
      // The lock keeps two updates with one etag from both passing.
      const current = await oneNote("select * from notes where id = $1 for update", [note?.id]);
      checkEtag(note?.etag, current.etag);
      const { id, title, text } = applyUpdateMask(NoteSchema, current, note, updateMask);
      const sql = "update notes set title = $2, text = $3, version = version + 1 where id = $1 returning *";
      return save(sql, [id, title, text]);
    }),

  async deleteNote({ id }) {
    await oneNote("delete from notes where id = $1 returning *", [id]);
    return {};
  },
};

/** The row and its event commit together, or neither does. */
function save(sql: string, values: unknown[]): Promise<Note> {
  return db.transaction(async () => {
    const note = await oneNote(sql, values);
    await noteSaved.publish({ id: note.id, text: note.text });
    return note;
  });
}

async function oneNote(sql: string, values: unknown[]): Promise<Note> {
  const [row] = (await db.query<Row>(sql, values)).rows;
  if (!row) throw new StatusError(Code.NotFound, "no such note");
  return noteOf(row);
}

function noteOf({ id, title, text, word_count, version, created_at }: Row): Note {
  const createTime = timestampFromDate(created_at);
  // The word count changes after a save, so it is part of the etag.
  return create(NoteSchema, { id, title, text, wordCount: word_count, createTime, etag: `${version}.${word_count}` });
}
