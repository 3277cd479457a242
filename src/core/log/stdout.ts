import { fstatSync, writeSync } from "node:fs";
import { droppedLine, flushLimitMs, maxWaitingBytes, type Output, withinFlushLimit } from "./output.js";

/** PIPE_BUF: writes up to this size are atomic, so the lines of processes that share a pipe do not mix. */
const pipeBatchLength = 4096;
/** Writes to a file are not split. */
const fileBatchLength = 64 * 1024;
const retryMs = 5;
const exitLimitMs = 5000;

/**
 * Gathers lines, and writes them when a batch is full or the turn of the event loop ends. `process.stdout` would queue
 * without limit behind a stalled reader and lose that queue at exit, so this writes to the descriptor itself.
 */
class StandardOutput implements Output {
  readonly #batchLength = isFile() ? fileBatchLength : pipeBatchLength;
  #batch = "";
  #batchLines = 0;
  #scheduled = false;
  readonly #waiting: Buffer[] = [];
  #waitingBytes = 0;
  #dropped = 0;
  #retry: NodeJS.Timeout | undefined;
  #flushing: Promise<void> | undefined;
  #onEmpty: (() => void) | undefined;
  #exiting = false;

  constructor() {
    // The first use of `process.stdout` makes a pipe non-blocking: a full one then says EAGAIN and holds up no call.
    void process.stdout;
    process.on("exit", () => this.#writeBeforeExit());
  }

  write(line: string): void {
    if (this.#batch.length + line.length > this.#batchLength) this.#writeBatch();
    this.#batch += line;
    this.#batchLines++;
    if (this.#exiting) this.#writeBeforeExit();
    else if (!this.#scheduled) {
      this.#scheduled = true;
      setImmediate(this.#endTurn);
    }
  }

  async flush(): Promise<void> {
    this.#writeBatch();
    if (this.#waitingBytes === 0) return;
    this.#flushing ??= withinFlushLimit((done) => {
      this.#onEmpty = done;
    });
    await this.#flushing;
    this.#flushing = undefined;
  }

  readonly #endTurn = (): void => {
    this.#scheduled = false;
    this.#writeBatch();
  };

  #writeBatch(): void {
    if (this.#waitingBytes >= maxWaitingBytes) this.#dropped += this.#batchLines;
    else if (this.#batchLines > 0) this.#enqueue(this.#batch);
    this.#batch = "";
    this.#batchLines = 0;
    this.#drain();
  }

  #enqueue(text: string): void {
    const bytes = Buffer.from(text);
    this.#waiting.push(bytes);
    this.#waitingBytes += bytes.length;
  }

  #drain(): void {
    for (let next = this.#waiting[0]; next; next = this.#waiting[0]) {
      const written = writeSome(next);
      if (written === 0) {
        this.#retry ??= setTimeout(() => {
          this.#retry = undefined;
          this.#drain();
        }, retryMs).unref();
        return;
      }
      this.#waitingBytes -= written;
      if (written < next.length) this.#waiting[0] = next.subarray(written);
      else this.#waiting.shift();
      if (this.#dropped > 0 && this.#waitingBytes < maxWaitingBytes / 2) {
        this.#enqueue(droppedLine(this.#dropped));
        this.#dropped = 0;
      }
    }
    this.#onEmpty?.();
  }

  /** The event loop has stopped, so this blocks while the reader makes progress. */
  #writeBeforeExit(): void {
    // After one timeout, later writes do not wait for the reader.
    const giveUpMs = this.#exiting && this.#waitingBytes > 0 ? 0 : Date.now() + exitLimitMs;
    this.#exiting = true;
    this.#writeBatch();
    let readMs = Date.now();
    while (this.#waitingBytes > 0 && Date.now() < Math.min(giveUpMs, readMs + flushLimitMs)) {
      const before = this.#waitingBytes;
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1);
      this.#drain();
      if (this.#waitingBytes !== before) readMs = Date.now();
    }
  }
}

function isFile(): boolean {
  try {
    // After a plain stat of a pipe, Node 20's next import does not follow symlinks, which breaks packages that pnpm installed.
    return fstatSync(1, { bigint: true }).isFile();
  } catch {
    return false;
  }
}

/** Returns the bytes written. After an error such as a closed pipe or a full disk, they are dropped. */
function writeSome(bytes: Buffer): number {
  try {
    return writeSync(1, bytes);
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === "EAGAIN" ? 0 : bytes.length;
  }
}

let shared: Output | undefined;

/** A process has one standard output, so all its loggers share one queue and their lines stay in order. */
export function standardOutput(): Output {
  shared ??= new StandardOutput();
  return shared;
}
