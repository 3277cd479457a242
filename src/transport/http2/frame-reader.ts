import type { Field } from "./fields.js";
import { FrameSplitter } from "./frame-splitter.js";
import { HpackDecoder, type ListLimits } from "./hpack/decoder.js";
import { ConnectionError, ErrorCode, Flag, FrameType, frameHeadBytes } from "./protocol.js";
import { type PeerSettings, readSettings } from "./settings.js";

/** Gets each frame that is well formed in itself. Any method may throw a `ConnectionError`. */
export interface FrameListener {
  /** `windowBytes` is what the frame takes of the windows, its padding included. */
  onData(id: number, payload: Buffer, windowBytes: number, endsStream: boolean): void;
  /** A whole header block. It has no fields if it is past the limits. */
  onHeaders(id: number, fields: Field[] | undefined, endsStream: boolean): void;
  onReset(id: number, code: number): void;
  onSettings(settings: PeerSettings): void;
  onSettingsAck(): void;
  onPing(payload: Buffer, isAck: boolean): void;
  onGoAway(lastId: number, code: number, reason: string): void;
  onWindowUpdate(id: number, bytes: number): void;
  /** A frame that changes nothing: a priority, or one of an unknown type. */
  onIgnored(): void;
}

export interface ReaderLimits extends ListLimits {
  /** One header block as it is sent, in HEADERS and CONTINUATION frames. */
  readonly headerBlockBytes: number;
  readonly headerBlockFrames: number;
}

/** A view keeps its whole chunk alive, so a small part of a larger chunk than this is copied. */
const smallChunkBytes = 8192;

const maxReasonBytes = 200;

/** Turns the bytes that either side of a connection receives into frames. It knows nothing of streams' states. */
export class FrameReader {
  readonly #listener: FrameListener;
  readonly #limits: ReaderLimits;
  readonly #splitter: FrameSplitter;
  readonly #decoder = new HpackDecoder();
  #hasSettings = false;
  /** A header block that waits for CONTINUATION. */
  #block: { readonly id: number; readonly endsStream: boolean; readonly parts: Buffer[]; bytes: number } | undefined;

  constructor(listener: FrameListener, limits: ReaderLimits, preface = "") {
    this.#listener = listener;
    this.#limits = limits;
    this.#splitter = new FrameSplitter(this, preface);
  }

  get heldBytes(): number {
    return this.#splitter.heldBytes + (this.#block?.bytes ?? 0);
  }

  /** Throws a `ConnectionError`, after which nothing more can be read. */
  push(chunk: Buffer, maxFrames?: number): Buffer | undefined {
    return this.#splitter.push(chunk, maxFrames);
  }

  frame(bytes: Buffer, head: number, end: number): void {
    const type = bytes[head + 3] as number;
    const flags = bytes[head + 4] as number;
    const id = uint31(bytes, head + 5);
    const start = head + frameHeadBytes;
    check(this.#hasSettings || type === FrameType.Settings, "SETTINGS must come first");
    if (this.#block) check(type === FrameType.Continuation && id === this.#block.id, "a header block is interrupted");
    if (type === FrameType.Data || type === FrameType.Headers) this.#message(type, flags, id, bytes, start, end);
    else this.#control(type, flags, id, bytes, start, end);
  }

  #message(type: number, flags: number, id: number, bytes: Buffer, frameStart: number, frameEnd: number): void {
    const isPadded = (flags & Flag.Padded) !== 0;
    const hasPriority = type === FrameType.Headers && (flags & Flag.Priority) !== 0;
    const endsStream = (flags & Flag.EndStream) !== 0;
    const start = frameStart + (isPadded ? 1 : 0) + (hasPriority ? 5 : 0);
    check(id !== 0, "DATA and HEADERS need a stream");
    checkLength(start <= frameEnd);
    const end = frameEnd - (isPadded ? (bytes[frameStart] as number) : 0);
    check(start <= end, "a frame has more padding than payload");
    if (hasPriority) checkPriority(id, bytes, start - 5);

    if (type === FrameType.Data) {
      const view = bytes.subarray(start, end);
      const isSmallPart = bytes.length > smallChunkBytes && view.length * 8 < bytes.length;
      this.#listener.onData(id, isSmallPart ? Buffer.from(view) : view, frameEnd - frameStart, endsStream);
    } else if (flags & Flag.EndHeaders) {
      this.#listener.onHeaders(id, this.#decoder.decode(bytes, start, end, this.#limits), endsStream);
    } else {
      this.#block = { id, endsStream, parts: [], bytes: 0 };
      this.#continue(flags, bytes.subarray(start, end));
    }
  }

  #continue(flags: number, part: Buffer): void {
    const block = this.#block;
    check(block !== undefined, "CONTINUATION follows no HEADERS");
    block.bytes += part.length;
    const frames = block.parts.push(Buffer.from(part));
    if (block.bytes > this.#limits.headerBlockBytes || frames > this.#limits.headerBlockFrames) {
      throw new ConnectionError(ErrorCode.EnhanceYourCalm, "a header block is too long");
    }
    if (!(flags & Flag.EndHeaders)) return;
    this.#block = undefined;
    const fields = this.#decoder.decode(Buffer.concat(block.parts), 0, block.bytes, this.#limits);
    this.#listener.onHeaders(block.id, fields, block.endsStream);
  }

  #control(type: number, flags: number, id: number, bytes: Buffer, start: number, end: number): void {
    const listener = this.#listener;
    const length = end - start;
    const isAck = (flags & Flag.Ack) !== 0;
    if (type === FrameType.Priority || type === FrameType.Reset) check(id !== 0, "this frame needs a stream");
    if (type === FrameType.Settings || type === FrameType.Ping || type === FrameType.GoAway) {
      check(id === 0, "this frame is for the whole connection");
    }
    switch (type) {
      case FrameType.Continuation:
        this.#continue(flags, bytes.subarray(start, end));
        break;
      case FrameType.WindowUpdate:
        checkLength(length === 4);
        listener.onWindowUpdate(id, uint31(bytes, start));
        break;
      case FrameType.Reset:
        checkLength(length === 4);
        listener.onReset(id, bytes.readUInt32BE(start));
        break;
      case FrameType.Ping:
        checkLength(length === 8);
        listener.onPing(bytes.subarray(start, end), isAck);
        break;
      case FrameType.Settings:
        checkLength(!isAck || length === 0);
        this.#hasSettings ||= !isAck;
        if (isAck) listener.onSettingsAck();
        else listener.onSettings(readSettings(bytes, start, end));
        break;
      case FrameType.GoAway:
        checkLength(length >= 8);
        listener.onGoAway(
          uint31(bytes, start),
          bytes.readUInt32BE(start + 4),
          bytes.toString("latin1", start + 8, Math.min(end, start + 8 + maxReasonBytes)),
        );
        break;
      case FrameType.Priority:
        checkLength(length === 5);
        checkPriority(id, bytes, start);
        listener.onIgnored();
        break;
      default:
        check(type !== FrameType.PushPromise, "pushing is not allowed");
        listener.onIgnored();
    }
  }
}

function uint31(bytes: Buffer, at: number): number {
  const high = (((bytes[at] as number) & 127) << 24) | ((bytes[at + 1] as number) << 16);
  return high | ((bytes[at + 2] as number) << 8) | (bytes[at + 3] as number);
}

function check(holds: boolean, message: string): asserts holds {
  if (!holds) throw new ConnectionError(ErrorCode.Protocol, message);
}

function checkLength(isRight: boolean): void {
  if (!isRight) throw new ConnectionError(ErrorCode.FrameSize, "a frame has a wrong length");
}

function checkPriority(id: number, bytes: Buffer, at: number): void {
  check(uint31(bytes, at) !== id, "a stream depends on itself");
}
