import type { Message } from "@bufbuild/protobuf";
import type { Call } from "../../../core/call/call.js";
import { Mapped, type Receiver } from "../../../core/call/receiver.js";
import type { MessageInit } from "../../../core/codec/codec.js";
import { Code } from "../../../core/errors/code.js";
import { refusal, type Status } from "../../../core/errors/status-error.js";
import type { Endpoint } from "../../rpc/endpoint.js";
import type { Wire } from "../../rpc/wire.js";
import type { Exchange, OutgoingHeaders } from "../../server/exchange.js";
import { WriteBatch } from "../../server/write-batch.js";
import { BodyReader, type Splitter } from "./body-reader.js";
import type { Compression } from "./call-headers.js";
import { compressedFlag, type Frame, FrameSplitter, frameHeaderBytes, makeFrame, sealFrame } from "./frames.js";
import { gunzip, gzip } from "./gzip.js";
import type { MessageFormat } from "./message-format.js";
import { checkResponseSize } from "./message-size.js";

/** Below this, gzip's own header and a trip to the thread pool cost more than they save. */
const minCompressedBytes = 256;

export interface FramedWireOptions {
  call: Call;
  exchange: Exchange;
  endpoint: Endpoint;
  format: MessageFormat;
  compression: Compression;
  /** Of the response. */
  contentType: string;
  splitter?: Splitter<Frame> | undefined;
}

/** Messages in length-prefixed frames. A protocol adds how its response begins and ends. */
export abstract class FramedWire implements Wire {
  protected readonly exchange: Exchange;
  protected readonly options: FramedWireOptions;
  protected headSent = false;
  readonly #reader: BodyReader<Frame>;
  #replyFrame: Buffer | undefined;
  #batch: WriteBatch | undefined;

  constructor(options: FramedWireOptions) {
    this.exchange = options.exchange;
    this.options = options;
    const splitter = options.splitter ?? new FrameSplitter(options.endpoint.host.maxReceiveBytes);
    this.#reader = new BodyReader(options.exchange, splitter);
  }

  abstract finish(failure: Status | undefined): void;
  protected abstract writeHead(): void;

  receiveOnly(receiver: Receiver<Message>): void {
    this.#reader.only(new Mapped((frame: Frame) => this.#decode(frame), receiver));
  }

  receiveNext(): Promise<Message | undefined> {
    return this.#reader.next().then((frame) => frame && this.#decode(frame));
  }

  reply(message: MessageInit): Promise<void> | undefined {
    const frame = this.#encode(message);
    if (frame instanceof Promise) {
      return frame.then((compressed) => {
        this.#replyFrame = compressed;
      });
    }
    this.#replyFrame = frame;
    return undefined;
  }

  send(message: MessageInit): Promise<void> | undefined {
    const frame = this.#encode(message);
    return frame instanceof Promise ? frame.then((compressed) => this.#send(compressed)) : this.#send(frame);
  }

  sendHeaders(): void {
    if (this.headSent) return;
    this.headSent = true;
    this.writeHead();
  }

  reset(): void {
    this.exchange.reset();
  }

  /** Turns frames into the bytes of the body. */
  protected toBody(frames: Buffer): Buffer {
    return frames;
  }

  /** Ends the body with the unary response, unless the call has failed since, and then the protocol's last frame or trailers. */
  protected endBody(failed: boolean, lastFrame: Buffer | undefined, trailers?: OutgoingHeaders): void {
    this.sendHeaders();
    this.#batch?.flush();
    const reply = failed ? undefined : this.#replyFrame;
    const frames = reply && lastFrame ? Buffer.concat([reply, lastFrame]) : (reply ?? lastFrame);
    this.exchange.end(frames && this.toBody(frames), trailers);
  }

  #send(frame: Buffer): Promise<void> | undefined {
    this.sendHeaders();
    this.#batch ??= new WriteBatch({
      write: (frames) => this.exchange.write(this.toBody(frames)),
      onDrain: (listener) => this.exchange.onDrain(listener),
    });
    return this.#batch.add(frame);
  }

  #decode({ flags, payload }: Frame): Message | Promise<Message> {
    const { call, format, compression, endpoint } = this.options;
    if (flags === 0) return format.decode(payload, call);
    if (flags !== compressedFlag) throw refusal(Code.InvalidArgument, `a frame has unknown flags: ${flags}`);
    // The gRPC compression spec prescribes this code.
    if (!compression.gzipIn) throw refusal(Code.Internal, "a frame is compressed, but the request names no encoding");
    return gunzip(payload, endpoint.host.maxReceiveBytes, this.exchange).then((bytes) => format.decode(bytes, call));
  }

  #encode(message: MessageInit): Buffer | Promise<Buffer> {
    const { format, compression, endpoint } = this.options;
    const frame = format.encode(message, frameHeaderBytes);
    const size = frame.length - frameHeaderBytes;
    checkResponseSize(size, endpoint.host.maxSendBytes);
    if (!compression.gzipOut || size < minCompressedBytes) return sealFrame(frame, 0);
    return gzip(frame.subarray(frameHeaderBytes), this.exchange).then((bytes) => makeFrame(compressedFlag, bytes));
  }
}
