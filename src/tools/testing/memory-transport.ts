import { connect, constants } from "node:http2";
import type { Socket } from "node:net";
import { Code } from "../../core/errors/code.js";
import type {
  Stream,
  StreamListener,
  StreamStart,
  Transport,
  WireHeaders,
} from "../../transport/client/channel/transport.js";
import { type Frame, FrameSplitter, makeFrame } from "../../transport/protocol/common/frames.js";

/** gRPC over HTTP/2 on a socket in memory, which grpc-js's channels have no way to take. */
export class MemoryTransport implements Transport {
  readonly #connect: () => Socket;
  readonly #maxReceiveBytes: number;

  constructor(connect: () => Socket, maxReceiveBytes: number) {
    this.#connect = connect;
    this.#maxReceiveBytes = maxReceiveBytes;
  }

  open({ path, headers, deadlineMs }: StreamStart, listener: StreamListener): Stream {
    const head = { ...headers, ":method": "POST", ":path": path, "content-type": "application/grpc", te: "trailers" };
    const timeoutMs = Math.max(1, Math.ceil(deadlineMs - Date.now()));
    // The stream hears of a failure too.
    const session = connect("http://localhost", { createConnection: this.#connect }).on("error", () => {});
    const stream = session.request(timeoutMs < 1e8 ? { ...head, "grpc-timeout": `${timeoutMs}m` } : head);
    const splitter = new FrameSplitter(this.#maxReceiveBytes);
    const frames: Frame[] = [];
    let trailers: WireHeaders | undefined;
    let wanted = false;
    let drained = false;
    let ended = false;

    const end = (code: Code, message: string, trailers: WireHeaders = {}): void => {
      if (ended) return;
      ended = true;
      session.destroy();
      listener.end({
        code,
        message,
        trailers,
        reach: "content-type" in trailers ? "answered" : "lost",
        peer: undefined,
      });
    };
    const deliver = (): void => {
      while (wanted && frames.length > 0 && !ended) {
        wanted = false;
        listener.message((frames.shift() as Frame).payload);
      }
      if (frames.length > 0) stream.pause();
      else if (!drained) stream.resume();
      else if (!trailers) end(Code.Unavailable, "Connection dropped");
      else {
        const { "grpc-status": code = Code.Unknown, "grpc-message": message = "", ...others } = trailers;
        end(Number(code), decodeURIComponent(String(message)), others);
      }
    };
    const finish = (): void => {
      drained = true;
      deliver();
    };

    stream.on("response", (received, flags) => {
      if (flags & constants.NGHTTP2_FLAG_END_STREAM) trailers = received;
      else listener.headers(received);
    });
    stream.on("trailers", (received) => {
      trailers = received;
    });
    stream.on("data", (chunk: Buffer) => {
      try {
        splitter.push(chunk, frames);
      } catch {
        end(Code.ResourceExhausted, `a response is larger than ${this.#maxReceiveBytes} bytes`);
      }
      deliver();
    });
    stream.on("end", finish).on("close", finish).on("error", finish);
    return {
      send: (bytes, sent) => void stream.write(makeFrame(0, bytes), () => sent()),
      halfClose: () => void stream.end(),
      cancel: () => end(Code.Canceled, "cancelled by the client"),
      read() {
        wanted = true;
        queueMicrotask(deliver);
      },
    };
  }

  /** Each call has a connection of its own, which ends with it. */
  close(): void {}
}
