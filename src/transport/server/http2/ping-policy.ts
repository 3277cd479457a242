import { ConnectionError, ErrorCode } from "../../http2/protocol.js";

export interface PingLimits {
  /** How often a client may ping while we send nothing. 0 sets no limit. */
  readonly minPingIntervalMs: number;
  readonly permitPingsWithoutCalls: boolean;
}

const maxStrikes = 2;
const idlePingIntervalMs = 2 * 3600_000;

/** Limits how often one client pings (gRFC A8). */
export class PingPolicy {
  readonly #limits: PingLimits;
  #strikes = 0;
  #pingedAtMs = Number.NEGATIVE_INFINITY;
  #messageFrames = 0;

  constructor(limits: PingLimits) {
    this.#limits = limits;
  }

  /** Throws a `ConnectionError` at the third early ping. `messageFrames` counts the DATA and HEADERS that we have sent. */
  onPing(hasCalls: boolean, messageFrames: number): void {
    const { minPingIntervalMs, permitPingsWithoutCalls } = this.#limits;
    const leastMs = hasCalls || permitPingsWithoutCalls ? minPingIntervalMs : idlePingIntervalMs;
    const nowMs = Date.now();
    // Clients ping to measure the bandwidth of what we send, so sending clears the strikes.
    if (messageFrames !== this.#messageFrames) this.#strikes = 0;
    else if (leastMs > 0 && nowMs - this.#pingedAtMs < leastMs) this.#strikes++;
    this.#messageFrames = messageFrames;
    this.#pingedAtMs = nowMs;
    // Clients look for this text, and then ping less often.
    if (this.#strikes > maxStrikes) throw new ConnectionError(ErrorCode.EnhanceYourCalm, "too_many_pings");
  }
}
