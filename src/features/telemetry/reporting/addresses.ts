export function isHttpUrl(text: string): boolean {
  return URL.canParse(text) && /^https?:$/.test(new URL(text).protocol);
}

/** The SDK answers a malformed DSN by silently sending nothing. */
export function isSentryDsn(text: string): boolean {
  return isHttpUrl(text) && /^https?:\/\/\w+(:\w*)?@[^/]+\/(.*\/)?\d+$/.test(text);
}
