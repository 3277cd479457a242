// Which header fields HTTP/2 allows (RFC 9113, section 8.2).

const lowerCaseToken = /^[a-z0-9!#$%&'*+.^_`|~-]+$/;
const notInValue = /[^\t\x20-\x7e\x80-\xff]/;
const connectionSpecific = new Set(["connection", "keep-alive", "proxy-connection", "transfer-encoding", "upgrade"]);

const pseudoValues = new Map([
  [":method", /^[\w!#$%&'*+.^`|~-]+$/],
  [":scheme", /^[a-z][a-z0-9+.-]*$/i],
  [":authority", /^[\w!$%&'()*+,.:;=@[\]~-]*$/],
  [":path", /^(\/[\x21-\x7e\x80-\xff]*|\*)$/],
  [":protocol", /^[\w!#$%&'*+.^`|~/-]+$/],
  [":status", /^\d{3}$/],
]);

/** A field that has been received. It is checked once, however often its table entry is used. */
export class Field {
  readonly name: string;
  readonly value: string;
  readonly kind: "regular" | "pseudo" | "malformed";

  constructor(name: string, value: string) {
    this.name = name;
    // The RFC forbids blanks at the ends, but gRPC clients let metadata have them.
    this.value = trimWhitespace(value);
    if (name[0] === ":") this.kind = pseudoValues.get(name)?.test(value) ? "pseudo" : "malformed";
    else this.kind = isRegularField(name, value) ? "regular" : "malformed";
  }
}

export function isRegularField(name: string, value: string): boolean {
  if (name === "te") return value.toLowerCase() === "trailers";
  return lowerCaseToken.test(name) && !notInValue.test(value) && !connectionSpecific.has(name);
}

export function trimWhitespace(value: string): string {
  let start = 0;
  let end = value.length;
  while (start < end && isWhitespace(value.charCodeAt(start))) start++;
  while (end > start && isWhitespace(value.charCodeAt(end - 1))) end--;
  return end - start === value.length ? value : value.slice(start, end);
}

function isWhitespace(code: number): boolean {
  return code === 32 || code === 9;
}
