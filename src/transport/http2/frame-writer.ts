import { HpackEncoder } from "./hpack/encoder.js";
import { Flag, FrameType, frameHeadBytes, maxPayloadBytes } from "./protocol.js";

const nothing: Buffer = Buffer.alloc(0);
const leastRoomBytes = 256;
const mostRoomBytes = 64 * 1024;
/** A larger payload is cheaper to pass to the socket as it is than to copy. */
const copiedBytes = 4096;

/** Gathers the frames that either side of a connection sends, so that one write takes them all. */
export class FrameWriter {
  readonly encoder = new HpackEncoder();
  /** The bytes that have not been taken. */
  length = 0;
  /** How many DATA frames and header blocks have been made. */
  messageFrames = 0;
  #chunks: Uint8Array[] = [];
  #buffer = nothing;
  #start = 0;
  #at = 0;
  /** What was copied for the last write, which is a good guess at the next. An idle connection holds no buffer. */
  #expectedBytes = 0;
  #copiedBytes = 0;

  data(id: number, payload: Uint8Array, endsStream: boolean): void {
    const flags = endsStream ? Flag.EndStream : 0;
    this.messageFrames++;
    if (payload.length <= copiedBytes) {
      const at = this.#frame(FrameType.Data, flags, id, payload.length);
      this.#buffer.set(payload, at);
      return;
    }
    this.#makeRoom(frameHeadBytes);
    this.#head(FrameType.Data, flags, id, payload.length, 0);
    this.#cut();
    this.#chunks.push(payload);
    this.length += payload.length;
  }

  /** `fields` are names and values in turn. */
  headers(id: number, fields: readonly string[], endsStream: boolean): void {
    const flags = endsStream ? Flag.EndStream : 0;
    const room = HpackEncoder.roomFor(fields);
    this.messageFrames++;
    if (room <= maxPayloadBytes) {
      this.#makeRoom(frameHeadBytes + room);
      const start = this.#at + frameHeadBytes;
      const length = this.encoder.encode(fields, this.#buffer, start) - start;
      this.#head(FrameType.Headers, flags | Flag.EndHeaders, id, length, length);
      return;
    }
    const block = Buffer.allocUnsafe(room);
    const length = this.encoder.encode(fields, block, 0);
    for (let start = 0; start < length; start += maxPayloadBytes) {
      const end = Math.min(start + maxPayloadBytes, length);
      const type = start === 0 ? FrameType.Headers : FrameType.Continuation;
      const at = this.#frame(type, (start === 0 ? flags : 0) | (end === length ? Flag.EndHeaders : 0), id, end - start);
      block.copy(this.#buffer, at, start, end);
    }
  }

  reset(id: number, code: number): void {
    const at = this.#frame(FrameType.Reset, 0, id, 4);
    this.#buffer.writeUInt32BE(code, at);
  }

  windowUpdate(id: number, bytes: number): void {
    const at = this.#frame(FrameType.WindowUpdate, 0, id, 4);
    this.#buffer.writeUInt32BE(bytes, at);
  }

  settings(settings: readonly (readonly [id: number, value: number])[]): void {
    let at = this.#frame(FrameType.Settings, 0, 0, settings.length * 6);
    for (const [id, value] of settings) at = this.#buffer.writeUInt32BE(value, this.#buffer.writeUInt16BE(id, at));
  }

  settingsAck(): void {
    this.#frame(FrameType.Settings, Flag.Ack, 0, 0);
  }

  ping(payload: Uint8Array, isAck: boolean): void {
    const at = this.#frame(FrameType.Ping, isAck ? Flag.Ack : 0, 0, 8);
    this.#buffer.set(payload, at);
  }

  goAway(lastId: number, code: number, reason = ""): void {
    const at = this.#frame(FrameType.GoAway, 0, 0, 8 + reason.length);
    this.#buffer.writeUInt32BE(lastId, at);
    this.#buffer.writeUInt32BE(code, at + 4);
    this.#buffer.write(reason, at + 8, "latin1");
  }

  /** Hands over what has gathered. */
  take(): Uint8Array[] {
    this.#cut();
    const chunks = this.#chunks;
    this.#chunks = [];
    this.#buffer = nothing;
    this.#start = this.#at = this.length = 0;
    this.#expectedBytes = this.#copiedBytes;
    this.#copiedBytes = 0;
    return chunks;
  }

  /** Adds a frame, and returns where in the buffer its payload is to go. */
  #frame(type: number, flags: number, id: number, length: number): number {
    this.#makeRoom(frameHeadBytes + length);
    this.#head(type, flags, id, length, length);
    return this.#at - length;
  }

  /** Writes a head, and steps over it and the `following` bytes. */
  #head(type: number, flags: number, id: number, length: number, following: number): void {
    const buffer = this.#buffer;
    const at = this.#at;
    buffer[at] = 0;
    buffer[at + 1] = length >> 8;
    buffer[at + 2] = length;
    buffer[at + 3] = type;
    buffer[at + 4] = flags;
    buffer[at + 5] = id >> 24;
    buffer[at + 6] = id >> 16;
    buffer[at + 7] = id >> 8;
    buffer[at + 8] = id;
    const added = frameHeadBytes + following;
    this.#at += added;
    this.length += added;
    this.#copiedBytes += added;
  }

  #makeRoom(bytes: number): void {
    if (this.#at + bytes <= this.#buffer.length) return;
    this.#cut();
    const guess = Math.min(Math.max(this.#expectedBytes, this.#copiedBytes) + leastRoomBytes, mostRoomBytes);
    this.#buffer = Buffer.allocUnsafe(Math.max(bytes, guess));
    this.#start = this.#at = 0;
  }

  #cut(): void {
    if (this.#at > this.#start) this.#chunks.push(this.#buffer.subarray(this.#start, this.#at));
    this.#start = this.#at;
  }
}
