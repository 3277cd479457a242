import { api } from "./api.js";

const retryMs = 1000;

/** What the app is and which calls it has. It fires `calls`, `connection` and, each time it connects, `connected`. */
export const live = Object.assign(new EventTarget(), { about: undefined, calls: new Map(), online: false });

let source;
let retry;

function setOnline(online) {
  live.online = online;
  live.dispatchEvent(new Event("connection"));
}

function disconnect() {
  clearTimeout(retry);
  source?.close();
}

function connect() {
  disconnect();
  let first = true;
  source = new EventSource("api/events");
  source.onmessage = ({ data }) => {
    const { calls, removed } = JSON.parse(data);
    if (first) greet();
    first = false;
    for (const id of removed) live.calls.delete(id);
    for (const call of calls) live.calls.set(call.id, call);
    live.dispatchEvent(new Event("calls"));
  };
  // A browser gives up for good on an error status, which a proxy sends while the app restarts.
  source.onerror = () => {
    disconnect();
    setOnline(false);
    retry = setTimeout(connect, retryMs);
  };
}

async function greet() {
  live.calls.clear();
  live.about = await api("about").catch(() => live.about);
  setOnline(true);
  live.dispatchEvent(new Event("connected"));
}

export function startLive() {
  // A browser has only six connections to a host, so a tab that nobody looks at gives its own back.
  document.addEventListener("visibilitychange", () => (document.hidden ? disconnect() : connect()));
  connect();
}
