import { note } from "../support/messages.mjs";
import { measure } from "../support/rates.mjs";

/** Times `count` events from the first, so that joining a group does not count. `start` gives the function that stops it. */
export async function timeConsumer(count, start) {
  let [seen, measuring, finish] = [0];
  const finished = new Promise((resolve) => (finish = resolve));
  const stop = await start(async ({ text }) => {
    if (text === note.text) seen++;
    if (seen === 1) measuring = measure(() => finished);
    if (seen === count) finish(count);
  });
  await finished;
  return measuring.finally(stop);
}
