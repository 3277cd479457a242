import { ByteQueue } from "../../../net/byte-queue.js";
import { requestTooLarge } from "../../common/message-size.js";

/**
 * Cuts text into the JSON values that follow each other in it, on a line each or not. It only finds where a value ends;
 * whether it is valid is for the codec to say. `hold` is told how much of a value is kept, and may make the rest wait.
 */
export async function* jsonValues(
  texts: AsyncIterable<string>,
  maxBytes: number,
  hold?: (bytes: number) => Promise<void> | undefined,
): AsyncIterable<string> {
  const scanner = new Scanner();
  const earlier = new ByteQueue();
  for await (const text of texts) {
    for (let start = 0; start < text.length; ) {
      const end = scanner.endOfValue(text, start);
      const piece = text.slice(start, end);
      // White space counts too, beyond a line end, or a small gzip body could keep us reading it for minutes.
      const bytes = earlier.length + Buffer.byteLength(piece);
      if (bytes > maxBytes + 2) throw requestTooLarge(maxBytes);
      if (end === undefined) {
        earlier.push(Buffer.from(piece));
        break;
      }
      const value = earlier.take(earlier.length).toString() + piece;
      if (bytes > maxBytes && Buffer.byteLength(value.trim()) > maxBytes) throw requestTooLarge(maxBytes);
      hold?.(0);
      yield value;
      start = end;
    }
    await hold?.(earlier.length);
  }
  const last = earlier.take(earlier.length).toString();
  if (last.trim() !== "") yield last;
}

class Scanner {
  #depth = 0;
  #within: "gap" | "word" | "string" | "escape" = "gap";

  /** The index after the end of the current value, or `undefined` if it goes on in the next text. */
  endOfValue(text: string, start: number): number | undefined {
    for (let i = start; i < text.length; i++) if (this.#endsWith(text[i] as string)) return i + 1;
    return undefined;
  }

  #endsWith(character: string): boolean {
    const within = this.#within;
    if (within === "escape" || within === "string") {
      this.#within =
        within === "escape" ? "string" : character === "\\" ? "escape" : character === '"' ? "gap" : within;
      return this.#within === "gap" && this.#depth === 0;
    }
    this.#within = "gap";
    if (character <= " ") return within === "word" && this.#depth === 0;
    if (character === "}" || character === "]") {
      this.#depth = Math.max(this.#depth - 1, 0);
      return this.#depth === 0;
    }
    if (character === "{" || character === "[") this.#depth++;
    else this.#within = character === '"' ? "string" : "word";
    return false;
  }
}
