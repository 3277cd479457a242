const pollMs = 1500;

export async function api(path, method = "GET") {
  const response = await fetch(`api/${path}`, { method });
  const body = await response.json();
  if (!response.ok) throw Object.assign(new Error(body.message), { status: response.status });
  return body;
}

/** Calls `show` now and whenever the answer changes, until `signal` aborts. Returns a function that asks at once. */
export function watch(path, signal, show, everyMs = pollMs) {
  let shown;
  let timer;
  let latest = 0;
  const ask = async () => {
    clearTimeout(timer);
    const turn = ++latest;
    // While the app restarts, the last answer stays, and the side bar says that it is offline.
    const answer = document.hidden && shown ? undefined : await api(path).catch(() => undefined);
    if (signal.aborted || turn !== latest) return;
    timer = setTimeout(ask, everyMs);
    const json = JSON.stringify(answer);
    if (answer === undefined || json === shown) return;
    shown = json;
    show(answer);
  };
  signal.addEventListener("abort", () => clearTimeout(timer));
  ask();
  return ask;
}
