// In a Connect stream, a byte of flags and four of length go before each message.
const headBytes = 5;
const endStreamFlag = 2;

export function envelope(json) {
  const bytes = new TextEncoder().encode(json);
  const head = new DataView(new ArrayBuffer(headBytes));
  head.setUint32(1, bytes.length);
  return [head, bytes];
}

export async function* chunksOf(body) {
  const reader = body.getReader();
  for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) yield chunk.value;
}

/** The messages of a stream, as text. The last one says how the stream ended. */
export async function* envelopesOf(body) {
  let rest = new Uint8Array();
  for await (const chunk of chunksOf(body)) {
    const joined = new Uint8Array(rest.length + chunk.length);
    joined.set(rest);
    joined.set(chunk, rest.length);
    rest = joined;
    while (rest.length >= headBytes) {
      const end = headBytes + new DataView(rest.buffer, rest.byteOffset).getUint32(1);
      if (rest.length < end) break;
      yield { isEnd: (rest[0] & endStreamFlag) !== 0, text: new TextDecoder().decode(rest.subarray(headBytes, end)) };
      rest = rest.subarray(end);
    }
  }
}
