import type { Message } from "@bufbuild/protobuf";
import type { Receiver } from "../../../core/call/receiver.js";
import type { MessageInit } from "../../../core/codec/codec.js";
import type { Status } from "../../../core/errors/status-error.js";
import { WriteBatch } from "../../server/write-batch.js";
import { type Media, mediaTypeOf, sendable } from "./media.js";
import { trailersOf } from "./metadata.js";
import { wrongLength } from "./response/raw-headers.js";
import { dropSseFields, sseMarshaler } from "./response/sse.js";
import { RestWire } from "./rest-wire.js";

/** How long headers wait, so that an early failure gets its own status. A browser's stream opens only after them. */
const headWaitMs = 500;
const eventStream = "text/event-stream";

/** A REST call with a stream of responses: lines, Server-Sent Events, or the raw bytes of `HttpBody`. */
export class StreamWire extends RestWire {
  readonly #batch = new WriteBatch(this.arrival.exchange);
  /** The content type, once the headers have gone. */
  #sentType: string | undefined;
  /** A request that cannot be read has no stream, so it gets a plain error. */
  #badRequest = this.arrival.call.abortReason !== undefined;
  /** The `content-length` that the handler has set for raw bytes, or else NaN. */
  #declaredBytes = Number.NaN;
  #sentBytes = 0;
  #finished = false;
  #beatWaiting = false;
  #timer: NodeJS.Timeout | undefined;

  override receiveOnly(receiver: Receiver<Message>): void {
    super.receiveOnly({
      resolve: (request) => {
        this.#awaitFirst();
        receiver.resolve(request);
      },
      reject: (error) => {
        this.#badRequest = true;
        receiver.reject(error);
      },
    });
  }

  override receiveNext(): Promise<Message | undefined> {
    this.#awaitFirst();
    return super.receiveNext();
  }

  override send(message: MessageInit): Promise<void> | undefined {
    const { writer, binding } = this.route;
    const { call, responseMedia } = this.arrival;
    const { type, data } = binding.rawResponse ? writer.raw(message) : writer.item(message, responseMedia, call);
    const chunk = binding.rawResponse ? data : this.#frame(data);
    this.#begin(type);
    this.#sentBytes += chunk.length;
    if (this.#sentBytes > this.#declaredBytes) throw wrongLength(this.#declaredBytes, this.#sentBytes);
    this.#timer?.refresh();
    // A copy, so that a handler may fill the same buffer again.
    return this.#batch.add(Buffer.from(chunk));
  }

  override sendHeaders(): void {
    const type = this.arrival.responseMedia.streamContentType;
    if (!this.#finished)
      this.#begin(this.route.binding.rawResponse && type !== eventStream ? "application/octet-stream" : type);
  }

  override finish(failure: Status | undefined): void {
    const { exchange, call, responseMedia } = this.arrival;
    if (!failure) this.sendHeaders();
    if (!failure && this.#sentBytes < this.#declaredBytes) throw wrongLength(this.#declaredBytes, this.#sentBytes);
    this.#finished = true;
    this.#batch.flush();
    clearTimeout(this.#timer);
    const raw = this.route.binding.rawResponse;
    if (!failure) exchange.end(raw ? undefined : responseMedia.marshaler.closing, trailersOf(call));
    else if (this.#sentType === undefined && this.#badRequest) super.finish(failure);
    else if (!exchange.closed) this.#fail(failure, raw && this.#sentType !== undefined);
  }

  #fail(failure: Status, amidRawBytes: boolean): void {
    const { exchange, call, responseMedia } = this.arrival;
    const { errors } = this.route.host;
    dropSseFields(call);
    if (!amidRawBytes) {
      const answer = errors.item(failure, responseMedia, call);
      const data = this.#frame(answer.data);
      if (this.#sentType === undefined) this.refuse(failure, { ...answer, data });
      else exchange.end(data, trailersOf(call));
    } else if (mediaTypeOf(this.#sentType ?? "") === eventStream) {
      const plain: Media = { ...responseMedia, marshaler: {} };
      // The line ends close an event that the handler may have left open.
      exchange.end(`\n\n${sseMarshaler.frame(errors.item(failure, plain, call).data, call)}`, trailersOf(call));
    } else {
      // An error written into a raw body would look like content, so the response is reset, after a turn to flush.
      setImmediate(() => exchange.reset());
    }
  }

  #frame(data: string | Uint8Array): string | Uint8Array {
    const { responseMedia, call } = this.arrival;
    if (responseMedia.marshaler.frame) return sendable(responseMedia.marshaler.frame(data, call));
    return typeof data === "string" ? `${data}\n` : Buffer.concat([data, Buffer.from("\n")]);
  }

  /** Nothing may be put between raw bytes. */
  get #heartbeat(): string | Uint8Array | undefined {
    return this.route.binding.rawResponse ? undefined : this.arrival.responseMedia.marshaler.heartbeat;
  }

  /** The wait starts once the guards have let the call in, so their refusals always have a real status. */
  #awaitFirst(): void {
    const isEvents = this.arrival.responseMedia.streamContentType === eventStream;
    if (!(isEvents || this.#heartbeat) || this.#timer || this.#finished || this.#sentType !== undefined) return;
    const { call } = this.arrival;
    this.#timer = setTimeout(() => {
      try {
        this.sendHeaders();
        this.#beat();
      } catch (error) {
        call.abort(error as Error);
      }
    }, headWaitMs);
  }

  #begin(type: string): void {
    if (this.#sentType !== undefined) return;
    const content = this.contentHeaders();
    const headers = this.successHeaders(type, content);
    this.#declaredBytes = Number(content?.["content-length"]);
    const sentType = String(headers["content-type"]);
    headers["x-accel-buffering"] ??= "no";
    if (mediaTypeOf(sentType) === eventStream) headers["cache-control"] ??= "no-cache";
    this.arrival.exchange.head(this.status(), headers);
    this.#sentType = sentType;
    clearTimeout(this.#timer);
    const { heartbeatMs } = this.route.host;
    this.#timer = this.#heartbeat && heartbeatMs > 0 ? setInterval(() => this.#beat(), heartbeatMs) : undefined;
  }

  #beat(): void {
    const heartbeat = this.#heartbeat;
    if (!heartbeat || this.#beatWaiting) return;
    // Heartbeats must not pile up for a client that has stopped reading.
    const sent = this.#batch.add(Buffer.from(heartbeat))?.then(() => {
      this.#beatWaiting = false;
    });
    this.#beatWaiting = sent !== undefined;
  }
}
