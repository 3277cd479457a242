import type { Field } from "./fields.js";
import type { FrameListener } from "./frame-reader.js";
import type { Link } from "./link.js";
import type { Pings } from "./pings.js";
import { ConnectionError, ErrorCode, maxWindowBytes } from "./protocol.js";
import type { Outflow } from "./sender.js";
import type { PeerSettings } from "./settings.js";
import type { StreamTable } from "./stream-table.js";
import { TokenBucket } from "./token-bucket.js";

/** A smaller DATA frame or window update counts as overhead. */
const worthwhileBytes = 1024;
/** SETTINGS can touch every stream, so it costs more tokens than other frames. */
const settingsCost = 10;

interface FlowControlled {
  readonly outflow: Outflow;
  readonly inflow: { admit(bytes: number, windowBytes: number, endsStream: boolean): number | undefined };
}

export interface Endpoint<Stream extends FlowControlled> {
  readonly link: Link;
  readonly pings: Pings;
  readonly streams: StreamTable<Stream>;
}

/** What a client and a server do alike about each frame: flow control, settings, pings, and limiting floods. */
export abstract class BaseReceiver<Stream extends FlowControlled> implements FrameListener {
  /** Limits frames that make no progress on a call. Useful frames, in either direction, refill it. */
  protected readonly overhead: TokenBucket;
  protected readonly link: Link;
  protected readonly streams: StreamTable<Stream>;
  readonly #pings: Pings;

  constructor({ link, pings, streams }: Endpoint<Stream>, flood: { burst: number; perSecond: number }) {
    this.overhead = new TokenBucket(flood.burst, flood.perSecond, "too many frames that carry nothing");
    this.link = link;
    this.streams = streams;
    this.#pings = pings;
  }

  abstract onHeaders(id: number, fields: Field[] | undefined, endsStream: boolean): void;
  abstract onReset(id: number, code: number): void;
  abstract onGoAway(lastId: number, code: number, reason: string): void;
  /** Takes DATA that flow control has admitted. */
  protected abstract receive(stream: Stream, payload: Buffer): void;
  protected abstract onDataAfterClose(id: number): void;
  /** The peer has broken the protocol on this stream. */
  protected abstract resetStream(stream: Stream, code: number): void;

  /** Call it on sending a head or data. A peer may answer with a ping, and with a window for each message in it. */
  onSending(bytes: number): void {
    this.overhead.earn(4 + Math.min(bytes >> 3, 128));
  }

  onData(id: number, payload: Buffer, windowBytes: number, endsStream: boolean): void {
    const stream = this.streams.get(id);
    this.link.window.onData(windowBytes);
    if (payload.length === 0 && !(endsStream && stream)) this.overhead.spend();
    else if (payload.length >= worthwhileBytes) this.overhead.earn(1);
    if (!stream) {
      this.onDataAfterClose(id);
      return;
    }
    const code = stream.inflow.admit(payload.length, windowBytes, endsStream);
    if (code === undefined) this.receive(stream, payload);
    else this.resetStream(stream, code);
  }

  onWindowUpdate(id: number, bytes: number): void {
    const { sender } = this.link;
    const stream = id === 0 ? undefined : this.streams.get(id);
    if (bytes < worthwhileBytes || (id !== 0 && !stream)) this.overhead.spend();
    const window = stream?.outflow.window ?? sender.window;
    const code = bytes === 0 ? ErrorCode.Protocol : window + bytes > maxWindowBytes ? ErrorCode.FlowControl : undefined;
    if (id === 0) {
      if (code !== undefined) throw new ConnectionError(code, "the connection's window is out of range");
      sender.window += bytes;
    } else if (stream) {
      if (code === undefined) sender.widen(stream.outflow, bytes);
      else this.resetStream(stream, code);
    }
  }

  onSettings({ tableSizes, initialWindowBytes }: PeerSettings): void {
    const { sender } = this.link;
    this.overhead.spend(settingsCost);
    for (const size of tableSizes) sender.frames.encoder.limitTable(size);
    if (initialWindowBytes !== undefined) {
      for (const { outflow } of this.streams.all()) {
        sender.widen(outflow, initialWindowBytes - sender.initialWindow);
        if (outflow.window > maxWindowBytes) throw new ConnectionError(ErrorCode.FlowControl, "a window is too large");
      }
      sender.initialWindow = initialWindowBytes;
    }
    sender.frames.settingsAck();
  }

  onSettingsAck(): void {
    if (!this.link.window.onSettingsAck()) this.overhead.spend();
  }

  onPing(payload: Buffer, isAck: boolean): void {
    if (isAck && this.#pings.onAck(payload)) return;
    this.overhead.spend();
    if (!isAck) this.link.sender.frames.ping(payload, true);
  }

  onIgnored(): void {
    this.overhead.spend();
  }
}
