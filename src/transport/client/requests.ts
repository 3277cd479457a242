import type { MessageInit } from "../../core/codec/codec.js";

/** What keeping a message costs beyond its bytes, so that empty ones are bounded too. */
const overheadBytes = 64;

type Encode = (request: MessageInit) => Buffer;
type Source = AsyncIterable<MessageInit> | Iterable<MessageInit>;

/** A caller's request stream, encoded, and kept within a bound so that another attempt can start over. */
export class RequestStream {
  /** How much to keep. Nothing, unless a retry asks. */
  keepBytes = 0;
  readonly #iterator: AsyncIterator<MessageInit> | Iterator<MessageInit>;
  readonly #encode: Encode;
  readonly #asCaller: <T>(work: () => T) => T;
  #kept: Buffer[] = [];
  #keptBytes = 0;
  #dropped = 0;
  #pulling: Promise<Buffer | undefined> | undefined;
  #done = false;

  /** The source is the caller's code, so `asCaller` runs it in the caller's context. */
  constructor(source: Source, encode: Encode, asCaller: <T>(work: () => T) => T) {
    this.#iterator = Symbol.asyncIterator in source ? source[Symbol.asyncIterator]() : source[Symbol.iterator]();
    this.#encode = encode;
    this.#asCaller = asCaller;
  }

  get replayable(): boolean {
    return this.#dropped === 0;
  }

  /** The message at `index`, or nothing after the last. A pull that a failed attempt began serves the next one. */
  async at(index: number): Promise<Buffer | undefined> {
    const kept = this.#kept[index - this.#dropped];
    if (kept || this.#done) return kept;
    this.#pulling ??= this.#pull();
    return this.#pulling;
  }

  /** Lets a generator that was not read to its end run its `finally`. */
  async close(): Promise<void> {
    this.#kept = [];
    if (this.#done) return;
    this.#done = true;
    await this.#asCaller(() => this.#iterator.return?.());
  }

  async #pull(): Promise<Buffer | undefined> {
    // Only a running attempt gets here, so nothing is dropped between a decision to retry and the retry.
    if (this.#keptBytes > this.keepBytes) {
      this.#dropped += this.#kept.length;
      this.#kept = [];
    }
    const step = await this.#asCaller(() => this.#iterator.next());
    this.#done ||= step.done === true;
    if (this.#done) return undefined;
    const bytes = this.#encode(step.value);
    this.#kept.push(bytes);
    this.#keptBytes += bytes.length + overheadBytes;
    this.#pulling = undefined;
    return bytes;
  }
}
