import { isUtf8 } from "node:buffer";
import { TextDecoder } from "node:util";

/** Decodes a body. Its bytes win over its declared charset, since many clients declare one and then send UTF-8. */
export function bodyText(bytes: Buffer, contentType: string | undefined): string {
  if (!wideEncoding(bytes) && isUtf8(bytes)) {
    const text = bytes.toString();
    return text.charCodeAt(0) === 0xfeff ? text.slice(1) : text;
  }
  return decode(decoderFor(bytes, contentType), bytes, false);
}

/** A body as text, piece by piece. */
export async function* streamText(
  chunks: AsyncIterable<Buffer>,
  contentType: string | undefined,
): AsyncIterable<string> {
  let decoder: TextDecoder | undefined;
  let start: Buffer = Buffer.alloc(0);
  for await (const chunk of chunks) {
    if (!decoder) start = Buffer.concat([start, chunk]);
    if (start.length < 2) continue;
    const bytes = decoder ? chunk : start;
    decoder ??= decoderFor(start, contentType);
    yield decode(decoder, bytes, true);
  }
  yield decoder ? decode(decoder, Buffer.alloc(0), false) : bodyText(start, contentType);
}

/** JSON starts with an ASCII character, so UTF-16 shows in the first two bytes even without a byte-order mark. */
function wideEncoding(bytes: Buffer): string | undefined {
  const first = bytes[0];
  const second = bytes[1];
  if ((first === 0xff && second === 0xfe) || second === 0) return "utf-16le";
  return (first === 0xfe && second === 0xff) || first === 0 ? "utf-16be" : undefined;
}

function decoderFor(start: Buffer, contentType = ""): TextDecoder {
  if (start[1] === 0 ? start[0] === 0 || start[2] === 0 : start[0] === 0xff && start[2] === 0 && start[3] === 0) {
    throw new Error("it seems to be UTF-32: send UTF-8");
  }
  const label =
    start[0] === 0xef ? undefined : /;\s*charset\s*=\s*"?(?!utf|(?:us-)?ascii)([\w.:-]+)/i.exec(contentType)?.[1];
  try {
    return new TextDecoder(wideEncoding(start) ?? label ?? "utf-8", { fatal: true });
  } catch {
    return new TextDecoder("utf-8", { fatal: true });
  }
}

function decode(decoder: TextDecoder, bytes: Buffer, more: boolean): string {
  try {
    // In one call, some Node releases read windows-1252 as Latin-1, and lose its euro sign and quotes.
    return decoder.decode(bytes, { stream: true }) + (more ? "" : decoder.decode());
  } catch (cause) {
    throw new Error(`its bytes are not ${decoder.encoding.toUpperCase()} text`, { cause });
  }
}
