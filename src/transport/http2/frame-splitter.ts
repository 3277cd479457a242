import { ConnectionError, ErrorCode, frameHeadBytes, maxPayloadBytes } from "./protocol.js";

/** Finds the frames in a connection's bytes. They stay where they are: only one that two chunks share is copied. */
export class FrameSplitter {
  /** Gets the offsets at which a frame starts and ends. */
  readonly #sink: { frame(bytes: Buffer, start: number, end: number): void };
  #preface: string;
  /** Room for the head of a split frame, or once that is known, for all of it. */
  #partial: Buffer | undefined;
  #filled = 0;

  /** `preface` is what must come before the first frame. */
  constructor(sink: { frame(bytes: Buffer, start: number, end: number): void }, preface: string) {
    this.#sink = sink;
    this.#preface = preface;
  }

  get heldBytes(): number {
    return this.#partial?.length ?? 0;
  }

  /** Stops after about `maxFrames`, and returns the bytes that it has not looked at. */
  push(chunk: Buffer, maxFrames = Number.POSITIVE_INFINITY): Buffer | undefined {
    let at = this.#preface === "" ? 0 : this.#skipPreface(chunk);
    for (let frames = 0; at < chunk.length; frames++) {
      if (frames === maxFrames) return chunk.subarray(at);
      const end = this.#partial || at + frameHeadBytes > chunk.length ? Number.MAX_SAFE_INTEGER : endOf(chunk, at);
      if (end > chunk.length) {
        at = this.#gather(chunk, at);
      } else {
        this.#sink.frame(chunk, at, end);
        at = end;
      }
    }
    return undefined;
  }

  #skipPreface(chunk: Buffer): number {
    const given = chunk.toString("latin1", 0, this.#preface.length);
    if (!this.#preface.startsWith(given)) throw new ConnectionError(ErrorCode.Protocol, "this is not HTTP/2");
    this.#preface = this.#preface.slice(given.length);
    return given.length;
  }

  /** Copies what the split frame lacks, and returns how far that went in the chunk. */
  #gather(chunk: Buffer, at: number): number {
    this.#partial ??= Buffer.allocUnsafe(frameHeadBytes);
    const partial = this.#partial;
    const copied = chunk.copy(partial, this.#filled, at);
    this.#filled += copied;
    if (this.#filled < partial.length) return at + copied;
    const end = endOf(partial, 0);
    if (end > partial.length) {
      this.#partial = Buffer.allocUnsafe(end);
      partial.copy(this.#partial);
    } else {
      this.#partial = undefined;
      this.#filled = 0;
      this.#sink.frame(partial, 0, end);
    }
    return at + copied;
  }
}

function endOf(bytes: Buffer, at: number): number {
  const length = ((bytes[at] as number) << 16) | ((bytes[at + 1] as number) << 8) | (bytes[at + 2] as number);
  if (length > maxPayloadBytes) throw new ConnectionError(ErrorCode.FrameSize, "a frame is too large");
  return at + frameHeadBytes + length;
}
