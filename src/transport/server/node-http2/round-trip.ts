import type { Http2Session } from "node:http2";

/** The callbacks for the next ping, on each session that has one in flight. */
const waiting = new WeakMap<Http2Session, (() => void)[]>();

/** Calls `done` once all that the peer has sent by now has been read. A session has one ping out at a time. */
export function afterRoundTrip(session: Http2Session, done: () => void): void {
  const next = waiting.get(session);
  if (next) next.push(done);
  else ping(session, [done]);
}

function ping(session: Http2Session, callbacks: (() => void)[]): void {
  const next: (() => void)[] = [];
  const answered = (): void => {
    waiting.delete(session);
    if (next.length > 0) ping(session, next);
    for (const done of callbacks) done();
  };
  waiting.set(session, next);
  // Node sends no ping on a session that is closing, so a moment's wait has to do.
  if (session.closed || session.destroyed) setTimeout(answered, 20);
  // An answer to a ping goes ahead of the frames that were queued with it, so those get a turn to be read.
  else session.ping(() => setImmediate(answered));
}
