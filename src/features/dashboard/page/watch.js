import { api } from "./api.js";
import { live, setViewError } from "./live.js";

const pollMs = 1500;

/** By path, for a view that is opened while the app is down. */
const lastAnswers = new Map();

/** Calls `show` now and whenever the answer changes, until `signal` aborts. Returns a function that asks at once. */
export function watch(path, signal, show, everyMs = pollMs) {
  let shown;
  let timer;
  let latest = 0;
  const showChange = (answer) => {
    const json = JSON.stringify(answer);
    if (json !== shown) show(answer);
    shown = json;
  };
  const poll = async () => {
    clearTimeout(timer);
    const request = ++latest;
    const isPaused = !live.online || (document.hidden && shown);
    const [result] = isPaused ? [] : await Promise.allSettled([api(path)]);
    if (signal.aborted || request !== latest) return;
    timer = setTimeout(poll, everyMs);
    if (result) setViewError(result.reason?.message);
    if (result?.status !== "fulfilled") return;
    lastAnswers.set(path, result.value);
    showChange(result.value);
  };
  signal.addEventListener("abort", () => {
    clearTimeout(timer);
    setViewError(undefined);
  });
  live.addEventListener("connected", poll, { signal });
  if (!live.online && lastAnswers.has(path)) queueMicrotask(() => showChange(lastAnswers.get(path)));
  poll();
  return poll;
}
