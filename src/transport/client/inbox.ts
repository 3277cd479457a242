import type { Call } from "../../core/call/call.js";
import { ClientError } from "../../core/errors/client-error.js";
import { Code } from "../../core/errors/code.js";
import { compressedFlag, type Frame, FrameSplitter } from "../protocol/common/frames.js";
import { type GzipOwner, gunzip } from "../protocol/common/gzip.js";
import { RequestTooLarge } from "../rpc/too-large.js";
import type { Messages } from "./messages.js";

/** The bytes of one response that have come. They are cut into messages only as those are taken. */
export class Inbox implements GzipOwner {
  /** The response's `grpc-encoding`. */
  encoding: string | undefined;
  closed = false;
  readonly peer: object;
  readonly #call: Call;
  readonly #maxBytes: number;
  #splitter: FrameSplitter;

  /** Calls with the same `peer` count as one owner in the fair queue for decompression. */
  constructor(call: Call, { maxReceiveBytes }: Messages, peer: object) {
    this.peer = peer;
    this.#call = call;
    this.#maxBytes = maxReceiveBytes;
    this.#splitter = new FrameSplitter(maxReceiveBytes);
  }

  get heldBytes(): number {
    return this.#splitter.heldBytes;
  }

  add(chunk: Buffer): void {
    this.#splitter.add(chunk);
  }

  /** The next message, if all of it has come. Throws a `ClientError` for one that cannot be read. */
  take(): Buffer | Promise<Buffer> | undefined {
    let frame: Frame | undefined;
    try {
      frame = this.#splitter.next();
    } catch {
      throw this.#tooLarge();
    }
    return !frame || frame.flags === 0 ? frame?.payload : this.#inflate(frame);
  }

  checkEmpty(): void {
    if (this.heldBytes > 0) throw this.#error(Code.Internal, "the response ends inside a message");
  }

  /** The caller may keep the call, through its error or its stream, long after it has ended. */
  close(): void {
    this.closed = true;
    this.#splitter = new FrameSplitter(0);
  }

  #inflate({ flags, payload }: Frame): Promise<Buffer> {
    if (flags !== compressedFlag) throw this.#error(Code.Internal, `a response has unknown flags: ${flags}`);
    if (this.encoding !== "gzip") {
      const encoding = JSON.stringify(this.encoding?.slice(0, 40) ?? "identity");
      throw this.#error(Code.Internal, `a response is compressed, and its encoding ${encoding} is not gzip`);
    }
    return gunzip(payload, this.#maxBytes, this).catch((error) => {
      throw error instanceof RequestTooLarge
        ? this.#tooLarge()
        : this.#error(Code.Internal, "a response is not valid gzip");
    });
  }

  #tooLarge(): ClientError {
    return this.#error(Code.ResourceExhausted, `a response is larger than the limit of ${this.#maxBytes} bytes`);
  }

  #error(code: Code, message: string): ClientError {
    return new ClientError(code, message, { method: this.#call.name });
  }
}
