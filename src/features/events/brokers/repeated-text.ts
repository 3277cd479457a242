/**
 * Makes a decoder of header names and values, which takes each one's index in its event. Most are the same from one event
 * to the next, and comparing their bytes costs less than decoding them.
 */
export function repeatedText(): (bytes: Buffer, index: number) => string {
  const previous: string[] = [];
  return (bytes, index) => {
    const text = previous[index];
    if (text?.length === bytes.length) {
      let at = text.length - 1;
      while (at >= 0 && text.charCodeAt(at) === bytes[at] && (bytes[at] as number) < 0x80) at--;
      if (at < 0) return text;
    }
    const decoded = bytes.toString();
    if (index < 64) previous[index] = decoded;
    return decoded;
  };
}
