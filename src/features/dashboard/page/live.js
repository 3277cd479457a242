import { api } from "./api.js";

const retryMs = 1000;
/** Three missed heartbeats. An app that is paused keeps its connections open. */
const silenceMs = 6000;

/**
 * What the app is, which calls it has, and whether that is up to date. It fires `calls`, `status` and, each time it
 * connects, `connected`.
 */
export const live = Object.assign(new EventTarget(), {
  about: undefined,
  calls: new Map(),
  online: false,
  /** When the app last sent anything. */
  heardMs: undefined,
  /** Why the open view could not be refreshed. */
  viewError: undefined,
});

let source;
let timer;

const fire = (...names) => {
  for (const name of names) live.dispatchEvent(new Event(name));
};

export function setViewError(message) {
  if (message === live.viewError) return;
  live.viewError = message;
  fire("status");
}

function disconnect() {
  clearTimeout(timer);
  source?.close();
}

function reconnectSoon() {
  disconnect();
  timer = setTimeout(connect, retryMs);
  live.online = false;
  fire("status");
}

function expectHeartbeat() {
  clearTimeout(timer);
  timer = setTimeout(reconnectSoon, silenceMs);
}

function onHeartbeat() {
  live.heardMs = Date.now();
  expectHeartbeat();
}

function connect() {
  disconnect();
  expectHeartbeat();
  let isFirst = true;
  source = new EventSource("api/events");
  source.addEventListener("heartbeat", onHeartbeat);
  source.onmessage = ({ data }) => {
    const { calls, removed } = JSON.parse(data);
    onHeartbeat();
    if (isFirst) onConnected(source);
    isFirst = false;
    for (const id of removed) live.calls.delete(id);
    for (const call of calls) live.calls.set(call.id, call);
    fire("calls");
  };
  // A browser gives up for good on an error status, which a proxy sends while the app restarts.
  source.onerror = reconnectSoon;
}

async function onConnected(stream) {
  live.calls.clear();
  const about = await api("about").catch(() => undefined);
  if (stream.readyState === EventSource.CLOSED) return;
  if (!about) return reconnectSoon();
  Object.assign(live, { about, online: true });
  fire("status", "connected");
}

export function startLive() {
  // A browser has only six connections to a host, so a hidden tab closes its stream.
  document.addEventListener("visibilitychange", () => (document.hidden ? disconnect() : connect()));
  connect();
}
