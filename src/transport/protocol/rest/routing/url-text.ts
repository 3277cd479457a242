const needsDecoding = /[%\x80-\xff]/;

/** Percent-decodes, or gives `undefined` for a broken escape or for bytes that are not UTF-8. */
export function decodeUrlText(text: string): string | undefined {
  if (!needsDecoding.test(text)) return text;
  try {
    // HTTP/2 paths and forms may hold UTF-8 unescaped, and then each byte is a character here.
    return decodeURIComponent(text.replace(/[\x80-\xff]/g, (byte) => `%${byte.charCodeAt(0).toString(16)}`));
  } catch {
    return undefined;
  }
}

/** Leaves `%2F` as it is, so that the segments of a variable can still be told apart. */
export function decodeSegments(text: string): string | undefined {
  return decodeUrlText(text.includes("%") ? text.replace(/%(?=2f)/gi, "%25") : text);
}

/** A caller's text for an error message, cut short. */
export function quote(text: string): string {
  return JSON.stringify(text.length > 80 ? `${text.slice(0, 80)}…` : text);
}
