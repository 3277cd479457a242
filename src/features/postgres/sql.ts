// Cortado's own statements carry their values as literals where several share one round trip, which parameters cannot.

/** Text as a literal that is safe whatever `standard_conforming_strings` is. PostgreSQL's text cannot hold NUL. */
export function text(value: string): string {
  return `E'${value.replace(/['\\]/g, "$&$&").replaceAll("\0", "\uFFFD")}'`;
}

export function hex(value: Uint8Array): string {
  return Buffer.from(value.buffer, value.byteOffset, value.byteLength).toString("hex");
}

export function bytes(value: Uint8Array): string {
  return `E'\\\\x${hex(value)}'`;
}

export function fromNow(delayMs: number): string {
  return `now() + interval '${Math.round(delayMs)} milliseconds'`;
}

/** The number of an advisory lock. */
export function lockId(name: string): string {
  return `hashtextextended(${text(name)}, 0)`;
}
