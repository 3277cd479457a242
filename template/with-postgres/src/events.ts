import { topic } from "cortado/events";
import { db } from "./db.js";
import { NoteSavedSchema } from "./gen/notes_pb.js";

/** The events of one note are handled in order. Other services can subscribe too. */
export const noteSaved = topic(NoteSavedSchema, { key: (event) => event.id });

/** Transactional, so each event takes effect once, even if it is delivered twice. */
export const countWords = noteSaved.subscribe("count-words", {
  transactional: true,
  async run({ data }) {
    const words = data.text.match(/\S+/g) ?? [];
    await db.query("update notes set word_count = $2 where id = $1", [data.id, words.length]);
  },
});
