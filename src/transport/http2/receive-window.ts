import type { FrameWriter } from "./frame-writer.js";
import { defaultWindowBytes, SettingId } from "./protocol.js";

/** Flow control for what one connection receives: its own window, and the one that each stream starts with. */
export class ReceiveWindow {
  /** The stream window when there is no memory pressure. */
  readonly fullStreamBytes: number;
  /** The initial window that we sent last. */
  streamBytes: number;
  /** The largest initial window that the peer may still be using. */
  enforcedStreamBytes: number;
  readonly #frames: FrameWriter;
  readonly #connectionBytes: number;
  #receivedBytes = 0;
  #unacknowledged = 1;

  /** Sends the connection's first frames: `settings` with the initial window, and the connection's window. */
  constructor(
    frames: FrameWriter,
    sizes: { readonly streamBytes: number; readonly connectionBytes: number },
    settings: readonly (readonly [id: number, value: number])[],
  ) {
    this.#frames = frames;
    this.fullStreamBytes = this.streamBytes = this.enforcedStreamBytes = sizes.streamBytes;
    this.#connectionBytes = sizes.connectionBytes;
    frames.settings([...settings, [SettingId.InitialWindowSize, sizes.streamBytes]]);
    frames.windowUpdate(0, sizes.connectionBytes - defaultWindowBytes);
  }

  /** Whether the peer has yet to acknowledge a smaller initial window. */
  get isShrinking(): boolean {
    return this.enforcedStreamBytes > this.streamBytes;
  }

  /** Changes the window of every stream, open or not (RFC 9113, section 6.9.2). */
  setStreamBytes(bytes: number): void {
    this.streamBytes = bytes;
    this.enforcedStreamBytes = Math.max(this.enforcedStreamBytes, bytes);
    this.#unacknowledged++;
    this.#frames.settings([[SettingId.InitialWindowSize, bytes]]);
  }

  /** Returns whether we were waiting for it. */
  onSettingsAck(): boolean {
    if (this.#unacknowledged === 0) return false;
    if (--this.#unacknowledged === 0) this.enforcedStreamBytes = this.streamBytes;
    this.onData(0);
    return true;
  }

  /** The connection's window comes back at once, so that a paused stream holds up no other. */
  onData(windowBytes: number): void {
    this.#receivedBytes += windowBytes;
    if (this.#receivedBytes < this.#connectionBytes / 4 || this.isShrinking) return;
    this.#frames.windowUpdate(0, this.#receivedBytes);
    this.#receivedBytes = 0;
  }
}
