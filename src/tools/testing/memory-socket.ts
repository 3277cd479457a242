import type { Socket } from "node:net";
import { Duplex } from "node:stream";

/** Node's HTTP/2 reads nothing while it writes, so with less than a flow-control window of buffer both ends would deadlock. */
const buffering = { readableHighWaterMark: 1024 * 1024 };

/** One end of a connection in memory, with as much of a socket as Node's HTTP and our server ask for. */
class MemorySocket extends Duplex {
  readonly remoteAddress = "127.0.0.1";
  readonly remotePort = 0;
  other!: MemorySocket;
  /** The other end's write that waits for this one to read. */
  #waiting: (() => void) | undefined;

  override _read(): void {
    const resume = this.#waiting;
    this.#waiting = undefined;
    resume?.();
  }

  override _write(chunk: Buffer, _encoding: string, done: () => void): void {
    // As on a network, nothing arrives while its sender is still running, and the sender may reuse its buffer.
    const copy = Buffer.from(chunk);
    setImmediate(() => {
      if (this.other.destroyed || copy.length === 0) return done();
      this.other.#waiting = done;
      if (this.other.push(copy)) this.other._read();
    });
  }

  override _final(done: () => void): void {
    this.other.push(null);
    done();
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    setImmediate(() => {
      this._read();
      this.other.push(null);
      // What has arrived can still be read.
      if (this.other.readableLength === 0) setImmediate(() => this.other.destroy());
      else this.other.once("end", () => this.other.destroy());
    });
    done(error);
  }

  destroySoon(): void {
    this.end(() => this.destroy());
  }

  setTimeout(): this {
    return this;
  }

  setNoDelay(): this {
    return this;
  }

  setKeepAlive(): this {
    return this;
  }
}

/** Hands one end of a new connection to `accept`, and returns the other. */
export function connectInMemory(accept: (socket: Socket) => void): Socket {
  const [near, far] = [new MemorySocket(buffering), new MemorySocket(buffering)];
  near.other = far;
  far.other = near;
  accept(far as unknown as Socket);
  return near as unknown as Socket;
}
