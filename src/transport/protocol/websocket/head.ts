import type { Metadata } from "../../../core/call/metadata.js";
import { Code } from "../../../core/errors/code.js";
import { refusal } from "../../../core/errors/status-error.js";
import { Kind } from "../../browser/wire.js";
import { isRegularField } from "../../http2/fields.js";
import type { Exchange } from "../../server/exchange.js";
import { limits } from "../../server/limits.js";
import { requestMetadata } from "../common/headers.js";

/** Headers that only a browser or a proxy may set. They are refused in a frame, where no proxy could have stripped them. */
const forbiddenInFrame = /^(sec-|proxy-|x-forwarded-|x-envoy-|(cookie|forwarded|origin|referer|via|x-real-ip)$)/;
/** A browser may add these to the handshake itself, so the page's values in the frame win. */
const overridable = new Set(["accept-language", "authorization"]);

export interface CallHead {
  readonly metadata: Metadata;
  readonly timeoutMs: number | undefined;
}

export const malformed = (reason: string): Error => refusal(Code.InvalidArgument, `bad WebSocket frame: ${reason}`);

/** Reads a socket's first frame. Its headers join those of the handshake, which a proxy may have vouched for and so win. */
export function readHead(frame: Buffer, handshake: Pick<Exchange, "headers" | "rawHeaders" | "httpVersion">): CallHead {
  if (frame[0] !== Kind.Head) throw malformed("the call's head must come first");
  if (frame.length > limits.headerBytes) {
    throw refusal(
      Code.ResourceExhausted,
      `the call's headers are larger than the limit of ${limits.headerBytes} bytes`,
    );
  }
  const { headers = {}, timeoutMs } = objectIn(frame.toString("utf8", 1));
  if (timeoutMs !== undefined && !(typeof timeoutMs === "number" && timeoutMs > 0)) {
    throw malformed("timeoutMs must be a number above 0");
  }
  if (!isObject(headers)) throw malformed("headers must be an object");
  const given = Object.entries(headers).flatMap(([name, value]) => {
    if (typeof value !== "string" || !isRegularField(name, value)) {
      throw malformed(`${JSON.stringify(name.slice(0, 40))} must be a header's name in lower case, with plain text`);
    }
    const isTaken = Object.hasOwn(handshake.headers, name) && !overridable.has(name);
    return isTaken || forbiddenInFrame.test(name) ? [] : [name, value];
  });
  const kept = handshake.rawHeaders.filter((_, index, raw) => {
    const name = (raw[index - (index % 2)] as string).toLowerCase();
    return !name.startsWith("sec-websocket-") && !(overridable.has(name) && Object.hasOwn(headers, name));
  });
  return {
    metadata: requestMetadata({ httpVersion: handshake.httpVersion, rawHeaders: [...kept, ...given] }),
    timeoutMs,
  };
}

function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

function objectIn(text: string): Record<string, unknown> {
  try {
    const value: unknown = JSON.parse(text);
    if (isObject(value)) return value;
  } catch {
    // The parser's message would quote the text, which may hold a token.
  }
  throw malformed("the call's head must be a JSON object");
}
