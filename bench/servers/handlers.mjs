import { tick } from "../support/messages.mjs";

/** The service Bench, for every server whose handlers are async functions and generators. */
export const handlers = {
  echo: async (note) => note,
  echoOrder: async (order) => order,
  echoFile: async (file) => file,
  async *count({ count }) {
    for (let i = 0; i < count; i++) yield tick(i);
  },
};
