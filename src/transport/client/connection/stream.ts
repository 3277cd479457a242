import type { Peer } from "../../../core/call/identity.js";
import { Code } from "../../../core/errors/code.js";
import type { Field } from "../../http2/fields.js";
import { Inflow, type InflowOwner } from "../../http2/inflow.js";
import type { Link } from "../../http2/link.js";
import { ErrorCode } from "../../http2/protocol.js";
import { Outflow, type OutflowOwner } from "../../http2/sender.js";
import type { Delivery, ResponseListener } from "./exchange.js";
import { failureOfHeaders, missingStatus, readResponseHead, type Status, statusOfTrailers } from "./response-head.js";

/** A writer is told to wait when this much of its stream is queued. */
const queueBytes = 64 * 1024;
/** For one block of headers or trailers, as HPACK counts them. It has room for 64 KiB of metadata and a status. */
export const maxHeaderBytes = 80 * 1024;

/** What a stream asks of its connection. */
export interface StreamHost {
  readonly link: Link;
  readonly peer: Peer | undefined;
  onSending(bytes: number): void;
  /** The stream is over. With `resetCode`, the server must be told so. */
  release(stream: ClientStream, resetCode: number | undefined): void;
}

/** One gRPC request and its response, on one HTTP/2 stream. */
export class ClientStream implements InflowOwner<ResponseListener>, OutflowOwner {
  readonly inflow: Inflow<ResponseListener>;
  readonly outflow: Outflow;
  readonly deadlineMs: number;
  /** The number of writes that the connection had made before this stream's first frame. */
  readonly writesBefore: number;
  readonly #host: StreamHost;
  #listener: ResponseListener | undefined;
  #hasHeaders = false;
  #isSent = false;

  constructor(id: number, deadlineMs: number, host: StreamHost, listener: ResponseListener) {
    this.inflow = new Inflow(id, undefined, host.link, this);
    this.outflow = new Outflow(id, host.link.sender.initialWindow, this);
    this.deadlineMs = deadlineMs;
    this.writesBefore = host.link.writes;
    this.#host = host;
    this.#listener = listener;
    this.inflow.read(listener);
  }

  /** Returns false when the writer should wait for `onDrain`. */
  write(frame: Buffer): boolean {
    if (!this.#listener) return true;
    this.#host.link.sender.write(this.outflow, frame);
    this.#host.onSending(frame.length);
    return this.outflow.queuedBytes < queueBytes;
  }

  end(frame?: Buffer): void {
    if (!this.#listener) return;
    this.#host.link.sender.end(this.outflow, frame);
    this.#host.onSending(frame?.length ?? 0);
  }

  /** Resets the stream without ending it first, so that no server takes half a request stream for a whole one. */
  cancel(): void {
    if (this.#listener) this.#close(ErrorCode.Cancel);
  }

  onHeaders(fields: Field[] | undefined, endsStream: boolean): void {
    if (!fields) {
      const message = `the response's headers or trailers are larger than the limit of ${maxHeaderBytes} bytes`;
      this.fail({ code: Code.ResourceExhausted, message }, "answered", ErrorCode.Cancel);
      return;
    }
    const head = readResponseHead(fields);
    const isFirst = !this.#hasHeaders;
    // An informational response comes before the real one.
    if (isFirst && !endsStream && head.httpStatus?.[0] === "1") return;
    // A proxy that knows gRPC may give a status beside an HTTP error.
    const notGrpc = isFirst && !(endsStream && head.grpcStatus && head.grpcStatus !== "0") && failureOfHeaders(head);
    if (notGrpc) this.#finish(notGrpc, head.metadata, "answered", endsStream ? this.#resetAfterEnd : ErrorCode.Cancel);
    else if (endsStream) this.#finish(statusOfTrailers(head), head.metadata, "answered", this.#resetAfterEnd);
    else if (!isFirst) this.failProtocol("the response has trailers that do not end it");
    else {
      this.#hasHeaders = true;
      this.#listener?.onHeaders(head.metadata, head.encoding);
    }
  }

  receive(chunk: Buffer): void {
    if (this.#hasHeaders) this.inflow.push(chunk);
    else this.failProtocol("the response has data before its headers");
  }

  /** The listener takes each chunk as it comes, so it is the window alone that slows the server. */
  windowFor(): number {
    return this.#listener?.isBacklogged ? 0 : this.#host.link.window.streamBytes;
  }

  onBodyEnd(): void {
    this.fail(missingStatus, "answered", this.#resetAfterEnd);
  }

  onDrained(): void {
    this.#listener?.onDrain();
  }

  onSent(): void {
    this.#isSent = true;
  }

  failProtocol(message: string, resetCode: number = ErrorCode.Protocol): void {
    this.fail({ code: Code.Internal, message }, "lost", resetCode);
  }

  /** A stream that has had headers has been read by the server, whatever it says later. */
  fail(status: Status, delivery: Delivery, resetCode?: number): void {
    this.#finish(status, [], this.#hasHeaders ? "answered" : delivery, resetCode);
  }

  /** A server may answer before the request has ended, and its stream would then stay open. */
  get #resetAfterEnd(): number | undefined {
    return this.#isSent ? undefined : ErrorCode.None;
  }

  #finish({ code, message }: Status, trailers: string[], delivery: Delivery, resetCode: number | undefined): void {
    const listener = this.#listener;
    if (!listener) return;
    this.#close(resetCode);
    listener.onEnd({ code, message, trailers, delivery, peer: this.#host.peer });
  }

  #close(resetCode: number | undefined): void {
    this.#listener = undefined;
    this.inflow.discard(true);
    if (this.outflow.queuedBytes > 0) this.#host.link.sender.drop(this.outflow);
    this.#host.release(this, resetCode);
  }
}
