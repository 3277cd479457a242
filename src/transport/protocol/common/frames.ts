import { Code } from "../../../core/errors/code.js";
import { refusal } from "../../../core/errors/status-error.js";
import { ByteQueue } from "../../net/byte-queue.js";
import type { Splitter } from "./body-reader.js";
import { requestTooLarge } from "./message-size.js";

/** gRPC, gRPC-Web and Connect's streams all put a byte of flags and a four-byte length before each message. */
export const frameHeaderBytes = 5;
export const compressedFlag = 1;

export interface Frame {
  readonly flags: number;
  readonly payload: Buffer;
}

export class FrameSplitter implements Splitter<Frame> {
  readonly #bytes = new ByteQueue();
  readonly #maxBytes: number;

  constructor(maxBytes: number) {
    this.#maxBytes = maxBytes;
  }

  get heldBytes(): number {
    return this.#bytes.length;
  }

  get spareBytes(): number {
    return this.#bytes.spareBytes;
  }

  get missingBytes(): number {
    const bytes = this.#bytes;
    return bytes.length < frameHeaderBytes ? 0 : frameHeaderBytes + bytes.peekUInt32(1) - bytes.length;
  }

  push(chunk: Buffer, frames: Frame[]): void {
    this.add(chunk);
    for (let frame = this.next(); frame; frame = this.next()) frames.push(frame);
  }

  add(chunk: Buffer): void {
    const bytes = this.#bytes;
    bytes.push(chunk, bytes.length >= frameHeaderBytes ? frameHeaderBytes + bytes.peekUInt32(1) : 0);
  }

  /** Takes the next frame, if all of it has come. */
  next(): Frame | undefined {
    const bytes = this.#bytes;
    if (bytes.length < frameHeaderBytes) return undefined;
    const length = bytes.peekUInt32(1);
    if (length > this.#maxBytes) throw requestTooLarge(this.#maxBytes);
    if (bytes.length < frameHeaderBytes + length) return undefined;
    return { flags: bytes.peekUInt8(0), payload: bytes.take(length, frameHeaderBytes) };
  }

  end(): void {
    if (this.#bytes.length > 0) throw refusal(Code.InvalidArgument, "the request ends inside a message frame");
  }
}

/** Fills in the header of a frame whose payload is already in place behind it. */
export function sealFrame(frame: Buffer, flags: number): Buffer {
  frame[0] = flags;
  frame.writeUInt32BE(frame.length - frameHeaderBytes, 1);
  return frame;
}

export function makeFrame(flags: number, payload: Uint8Array): Buffer {
  const frame = Buffer.allocUnsafe(frameHeaderBytes + payload.length);
  frame.set(payload, frameHeaderBytes);
  return sealFrame(frame, flags);
}
