import { Timer } from "../../../core/time/timer.js";
import { ConnectionError, ErrorCode } from "../../http2/protocol.js";

/** gRPC's keepalive (proposal A8). Times are in milliseconds, and infinite when off. */
export interface Keepalive {
  /** We ping a client that has been silent this long, and drop one that then stays silent for `timeoutMs`. */
  readonly timeMs: number;
  readonly timeoutMs: number;
  /** How often a client may ping while we send nothing. 0 sets no limit. */
  readonly minPingIntervalMs: number;
  readonly permitPingsWithoutCalls: boolean;
}

const maxStrikes = 2;
const idlePingIntervalMs = 2 * 3600_000;

/** One connection's pings, in both directions. */
export class Pings {
  /** Anything from the client shows that it is alive. */
  heardAtMs = Date.now();
  readonly #keepalive: Keepalive;
  readonly #peer: { ping(payload: Buffer): void; onSilence(): void };
  #serial = 0;
  /** Those who wait for the ping that is out, and for the one after it. */
  #waiting: (() => void)[] | undefined;
  #next: (() => void)[] | undefined;
  #timer: Timer | undefined;
  #strikes = 0;
  #pingedAtMs = Number.NEGATIVE_INFINITY;

  constructor(keepalive: Keepalive, peer: { ping(payload: Buffer): void; onSilence(): void }) {
    this.#keepalive = keepalive;
    this.#peer = peer;
    this.#watch();
  }

  /** Calls `done` once all that the client has sent by now has been read. One ping is out at a time. */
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

  /** Throws a `ConnectionError` at the third ping that comes too early. */
  onPing(hasCalls: boolean): void {
    const { minPingIntervalMs, permitPingsWithoutCalls } = this.#keepalive;
    const leastMs = hasCalls || permitPingsWithoutCalls ? minPingIntervalMs : idlePingIntervalMs;
    const isEarly = leastMs > 0 && this.heardAtMs - this.#pingedAtMs < leastMs;
    this.#pingedAtMs = this.heardAtMs;
    // Clients look for this text, and then ping less often.
    if (isEarly && ++this.#strikes > maxStrikes) throw new ConnectionError(ErrorCode.EnhanceYourCalm, "too_many_pings");
  }

  /** Clients ping to measure what we send, so sending forgives all. */
  onSending(): void {
    this.#strikes = 0;
    this.#pingedAtMs = Number.NEGATIVE_INFINITY;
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
      this.#timer = new Timer(delayMs, () => (this.heardAtMs === heardAtMs ? act() : this.#watch()));
    };
    ifSilentFor(heardAtMs + timeMs - Date.now(), () => {
      this.afterRoundTrip(() => {});
      ifSilentFor(timeoutMs, () => this.#peer.onSilence());
    });
  }
}
