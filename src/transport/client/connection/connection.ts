import type { Socket } from "node:net";
import type { Peer } from "../../../core/call/identity.js";
import { Code } from "../../../core/errors/code.js";
import { messageOf } from "../../../core/errors/inspect.js";
import { FrameReader } from "../../http2/frame-reader.js";
import { type FlushQueue, Link } from "../../http2/link.js";
import { type Keepalive, type PingHost, Pings } from "../../http2/pings.js";
import { ConnectionError, clientPreface, ErrorCode, maxStreamId, SettingId } from "../../http2/protocol.js";
import { StreamTable } from "../../http2/stream-table.js";
import { lingeringClose } from "../../net/linger.js";
import { formatGrpcTimeout } from "../../protocol/common/grpc-timeout.js";
import { isReservedHeader } from "../../protocol/common/headers.js";
import { limits } from "../../server/limits.js";
import type { RequestHead, ResponseListener } from "./exchange.js";
import { Receiver, type ReceiverHost } from "./receiver.js";
import { nameOf } from "./response-head.js";
import { ClientStream, maxHeaderBytes, type StreamHost } from "./stream.js";

const connectionWindowBytes = 16 * 1024 * 1024;
/** Past this the connection is closed, since the server is not reading our acknowledgements. */
const maxUnsentFrameBytes = 4 * limits.unsentFrameBytes;
/** A block that is too large must still be decoded to keep the connection, so there is a second, higher limit. */
const readerLimits = {
  headerBytes: maxHeaderBytes,
  headerCount: 2 * limits.headerCount,
  headerBlockBytes: 1024 * 1024,
  headerBlockFrames: 1024,
};

export interface ConnectionOptions {
  readonly flushes: FlushQueue;
  readonly scheme: "http" | "https";
  readonly authority: string;
  readonly userAgent: string;
  readonly streamWindowBytes: number;
  readonly keepalive: Keepalive & { readonly whenIdle: boolean };
}

export interface ConnectionListener {
  /** The server's SETTINGS have come. */
  onReady(): void;
  /** It takes no new calls. Those that it has may go on. This comes once. */
  onGone(reason: string): void;
  /** It has room for another call, after having none. */
  onRoom(): void;
  onTooManyPings(): void;
}

/** The client's side of one HTTP/2 connection, from its first frame to its last. */
export class ClientConnection implements ReceiverHost, StreamHost, PingHost {
  readonly link: Link;
  readonly pings: Pings;
  readonly streams = new StreamTable<ClientStream>();
  readonly peer: Peer | undefined;
  readonly #socket: Socket;
  readonly #options: ConnectionOptions;
  readonly #listener: ConnectionListener;
  readonly #receiver: Receiver;
  readonly #reader: FrameReader;
  #state: "connecting" | "ready" | "draining" | "closed" = "connecting";
  #maxStreams = Number.POSITIVE_INFINITY;
  #wasFull = false;
  /** What the server's GOAWAY said, which explains a close that follows it. */
  #goAwayText = "";

  constructor(socket: Socket, peer: Peer | undefined, options: ConnectionOptions, listener: ConnectionListener) {
    this.peer = peer;
    this.#socket = socket;
    this.#options = options;
    this.#listener = listener;
    socket.write(clientPreface, "latin1");
    this.link = new Link(socket, {
      flushes: options.flushes,
      streamBytes: options.streamWindowBytes,
      connectionBytes: Math.max(connectionWindowBytes, options.streamWindowBytes),
      settings: [[SettingId.EnablePush, 0]],
      onFlushed: () => this.#offerRoom(),
    });
    this.pings = new Pings(options.keepalive, this);
    this.#receiver = new Receiver(this);
    this.#reader = new FrameReader(this.#receiver, readerLimits);
    const closed = (): void => this.#lose("the server closed the connection");
    socket
      .on("data", (chunk: Buffer) => this.#receive(chunk))
      .on("error", (error) => this.#lose(messageOf(error)))
      .on("end", closed)
      .on("close", closed)
      .resume();
  }

  /** Whether it can take another call now. If not, the listener is told when it can. */
  hasRoom(): boolean {
    if (this.#state !== "ready") return false;
    // Flow control does not cover headers, so they could pile up for a server that has stopped reading.
    const isBlocked = this.link.isSocketFull && this.link.framedBytes > limits.unsentFrameBytes;
    if (this.streams.size < this.#maxStreams && !isBlocked) return true;
    this.#wasFull = true;
    return false;
  }

  open({ path, metadata, deadlineMs, isGzip }: RequestHead, listener: ResponseListener): ClientStream {
    const { scheme, authority, userAgent } = this.#options;
    const id = this.streams.lastId === 0 ? 1 : this.streams.lastId + 2;
    // biome-ignore format: names and values in pairs
    const fields = [
      ":method", "POST", ":scheme", scheme, ":path", path, ":authority", authority,
      "content-type", "application/grpc", "te", "trailers", "user-agent", userAgent, "grpc-accept-encoding", "gzip",
    ];
    const timeout = formatGrpcTimeout(deadlineMs - Date.now());
    if (timeout) fields.push("grpc-timeout", timeout);
    if (isGzip) fields.push("grpc-encoding", "gzip");
    for (let i = 0; i < metadata.length; i += 2) {
      const name = metadata[i] as string;
      if (!isReservedHeader(name) && name !== "user-agent") fields.push(name, metadata[i + 1] as string);
    }
    const stream = new ClientStream(id, deadlineMs, this, listener);
    this.streams.lastId = id;
    this.streams.add(stream);
    this.link.sender.frames.headers(id, fields, false);
    this.pings.resume();
    this.onSending(0);
    if (id + 2 > maxStreamId) this.drain("the connection has run out of stream IDs");
    return stream;
  }

  /** Takes no new calls, and closes when the open ones have ended. */
  drain(reason: string): void {
    if (this.#state === "draining" || this.#state === "closed") return;
    this.#state = "draining";
    this.#listener.onGone(reason);
    if (this.streams.size === 0) this.close(reason);
  }

  /** Closes now, and fails the calls that are open. */
  close(reason: string, code: number = ErrorCode.None): void {
    if (this.#state === "closed") return;
    this.link.sender.frames.goAway(0, code);
    this.link.end();
    lingeringClose(this.#socket, { periodMs: limits.lingerMs, leastBytes: 0, periods: 1 });
    this.#end(reason);
  }

  onSettings(maxConcurrentStreams: number | undefined): void {
    this.#maxStreams = maxConcurrentStreams ?? this.#maxStreams;
    if (this.#state !== "connecting") this.#offerRoom();
    else {
      this.#state = "ready";
      this.#listener.onReady();
    }
  }

  onGoAway(lastId: number, code: number, reason: string): void {
    const text = `the server sent GOAWAY with ${nameOf(code)}${reason && ` ${JSON.stringify(reason)}`}`;
    if (code !== ErrorCode.None || reason) this.#goAwayText = `, after ${text}`;
    if (code === ErrorCode.EnhanceYourCalm && reason === "too_many_pings") this.#listener.onTooManyPings();
    this.drain(text);
    for (const stream of this.streams.all()) {
      if (stream.outflow.id > lastId) stream.fail({ code: Code.Unavailable, message: text }, "unsent");
    }
  }

  onSending(bytes: number): void {
    this.#receiver.onSending(bytes);
    this.link.wake();
  }

  release(stream: ClientStream, resetCode: number | undefined): void {
    this.streams.delete(stream);
    if (this.#state === "closed") return;
    if (resetCode !== undefined) {
      this.link.sender.frames.reset(stream.outflow.id, resetCode);
      this.link.wake();
    }
    if (this.#state === "draining" && this.streams.size === 0) this.close("the connection has drained");
    else this.#offerRoom();
  }

  get wantsKeepalive(): boolean {
    return this.streams.size > 0 || this.#options.keepalive.whenIdle;
  }

  ping(payload: Buffer): void {
    this.link.sender.frames.ping(payload, false);
    this.link.wake();
  }

  onSilence(): void {
    this.#lose("the server did not answer a keepalive ping");
  }

  #receive(chunk: Buffer): void {
    if (this.#state === "closed") return;
    const { link } = this;
    this.pings.heardAtMs = Date.now();
    try {
      this.#reader.push(chunk);
      if (link.isSocketFull && link.framedBytes > maxUnsentFrameBytes) this.#lose("the server sends and does not read");
    } catch (error) {
      const isFirst = this.#state === "connecting";
      const reason = isFirst ? notHttp2(chunk) : `the server broke HTTP/2: ${messageOf(error)}`;
      this.close(reason, error instanceof ConnectionError ? error.code : ErrorCode.Internal);
    }
    if (link.sender.frames.length > 0 || link.sender.hasWork) link.wake();
  }

  #offerRoom(): void {
    if (!this.#wasFull || !this.hasRoom()) return;
    this.#wasFull = false;
    this.#listener.onRoom();
  }

  /** Nothing more is written, so a call whose first frame has not left can safely be sent elsewhere. */
  #lose(reason: string): void {
    if (this.#state === "closed") return;
    const { writes } = this.link;
    this.#socket.destroy();
    this.link.end();
    this.#end(reason + this.#goAwayText, writes);
  }

  #end(reason: string, writes = -1): void {
    const wasDraining = this.#state === "draining";
    this.#state = "closed";
    this.pings.stop();
    if (!wasDraining) this.#listener.onGone(reason);
    const status = { code: Code.Unavailable, message: `the connection was lost: ${reason}` };
    for (const stream of this.streams.all()) stream.fail(status, stream.writesBefore === writes ? "unsent" : "lost");
  }
}

function notHttp2(chunk: Buffer): string {
  if (chunk.toString("latin1", 0, 5) === "HTTP/")
    return "the server speaks HTTP/1.1, or expects TLS; gRPC needs HTTP/2";
  // A TLS alert.
  return chunk[0] === 0x15 ? "the server expects TLS: set the option tls" : "the server does not speak HTTP/2";
}
