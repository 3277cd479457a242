import { AsyncResource } from "node:async_hooks";
import { PeerTimer } from "../net/peer-timer.js";

/** gRPC's keepalive (gRFC A8). Times are in milliseconds, and infinite when off. */
export interface Keepalive {
  /** We ping a peer that has been silent this long, and drop one that then stays silent for `timeoutMs`. */
  readonly timeMs: number;
  readonly timeoutMs: number;
}

export interface PingHost {
  /** While this is false, a silent peer is not pinged. Call `resume` when it may have become true. */
  readonly wantsKeepalive?: boolean;
  ping(payload: Buffer): void;
  onSilence(): void;
}

/** The pings that one connection sends, in either role. */
export class Pings {
  /** Anything from the peer shows that it is alive. */
  heardAtMs = Date.now();
  readonly #keepalive: Keepalive;
  readonly #peer: PingHost;
  #serial = 0;
  /** The callbacks for the ping in flight, and for the next one. */
  #waiting: (() => void)[] | undefined;
  #next: (() => void)[] | undefined;
  /** While keepalive is dormant: starts it again, outside the async context of the call that needs it. */
  #restart: (() => void) | undefined;
  #timer: PeerTimer | undefined;

  constructor(keepalive: Keepalive, peer: PingHost) {
    this.#keepalive = keepalive;
    this.#peer = peer;
    this.#watch();
  }

  /** Calls `done` once all that the peer has sent by now has been read. One ping is out at a time. */
  afterRoundTrip(done: () => void): void {
    this.#next ??= [];
    this.#next.push(done);
    if (!this.#waiting) this.#ping();
  }

  /** Returns whether this answers our ping. */
  onAck(payload: Buffer): boolean {
    const waiting = this.#waiting;
    if (!waiting || payload.readDoubleBE() !== this.#serial) return false;
    this.#waiting = undefined;
    if (this.#next) this.#ping();
    // An answer to a ping goes ahead of the frames that were queued with it, so those get a turn to be read.
    for (const done of waiting) setImmediate(done);
    return true;
  }

  resume(): void {
    const restart = this.#restart;
    this.#restart = undefined;
    restart?.();
  }

  stop(): void {
    this.#timer?.cancel();
    this.#waiting = this.#next = undefined;
  }

  #ping(): void {
    this.#waiting = this.#next;
    this.#next = undefined;
    const payload = Buffer.allocUnsafe(8);
    payload.writeDoubleBE(++this.#serial);
    this.#peer.ping(payload);
  }

  /** One timer that checks and re-arms is cheaper than one that every read resets. */
  #watch(): void {
    const { timeMs, timeoutMs } = this.#keepalive;
    const heardAtMs = this.heardAtMs;
    const ifSilentFor = (delayMs: number, act: () => void): void => {
      this.#timer = new PeerTimer(delayMs, () => (this.heardAtMs === heardAtMs ? act() : this.#watch()));
    };
    ifSilentFor(heardAtMs + timeMs - Date.now(), () => {
      if (this.#peer.wantsKeepalive === false) {
        this.#restart = AsyncResource.bind(() => this.#watch());
        return;
      }
      this.afterRoundTrip(() => {});
      ifSilentFor(timeoutMs, () => this.#peer.onSilence());
    });
  }
}
