import { Timer } from "../../core/time/timer.js";

/**
 * A timeout for something that the peer must send. After the event loop has been blocked, timers run before sockets are
 * read, so this one lets what has already arrived be read before it fires.
 */
export class PeerTimer {
  readonly #timer: Timer;
  #immediate: NodeJS.Immediate | undefined;

  constructor(delayMs: number, fire: () => void) {
    this.#timer = new Timer(delayMs, () => {
      // One turn reads the socket, and one more passes the bytes through a layer such as an HTTP/2 tunnel.
      this.#immediate = setImmediate(() => {
        this.#immediate = setImmediate(fire);
      });
    });
  }

  cancel(): void {
    this.#timer.cancel();
    clearImmediate(this.#immediate);
  }
}
