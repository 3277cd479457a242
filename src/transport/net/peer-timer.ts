import { maxDelayMs } from "../../core/time/timer.js";

/**
 * A timeout for something that the peer must send. After the event loop has been blocked, timers run before sockets are
 * read, so this one lets what has already arrived be read before it fires. It does not keep the process alive.
 */
export class PeerTimer {
  #timer: NodeJS.Timeout | undefined;
  #immediate: NodeJS.Immediate | undefined;

  constructor(delayMs: number, fire: () => void) {
    if (delayMs === Number.POSITIVE_INFINITY) return;
    // One turn reads the socket, and one more passes the bytes through a layer such as an HTTP/2 tunnel.
    const afterReads = (): void => {
      this.#immediate = setImmediate(() => {
        this.#immediate = setImmediate(fire);
      });
    };
    this.#timer = setTimeout(afterReads, Math.min(Math.max(0, Math.ceil(delayMs)), maxDelayMs)).unref();
  }

  cancel(): void {
    clearTimeout(this.#timer);
    clearImmediate(this.#immediate);
  }
}
