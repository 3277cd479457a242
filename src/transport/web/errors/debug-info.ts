import { causesOf } from "../../../core/errors/chain.js";
import { messageOf, typeNameOf } from "../../../core/errors/inspect.js";
import { framesOf } from "../../../core/errors/stack/frames.js";
import { sourceAround } from "../../../core/errors/stack/source.js";
import type { WebCall } from "../web-call.js";

export interface DebugFrame {
  readonly function: string;
  readonly file: string;
  readonly line: number;
  readonly source: { firstLine: number; lines: string[] } | undefined;
}

/** The details of a server error, shown in development. */
export interface DebugInfo {
  readonly causes: readonly { type: string; message: string; frames: readonly DebugFrame[] }[];
  readonly request: { method: string; url: string; route: string | undefined; headers: Record<string, string> };
}

/** Masked, since error pages get pasted into chats and tickets. */
const credentialHeaders = /authorization|cookie|token|secret|key|password|signature/;
const framesWithSource = 3;

export function debugInfoOf(error: unknown, { http }: WebCall): DebugInfo {
  const causes = causesOf(error).map((cause) => {
    const frames = framesOf(cause);
    const own = frames.filter((frame) => frame.inApp).slice(0, framesWithSource);
    return {
      type: typeNameOf(cause),
      message: messageOf(cause),
      frames: frames.map((frame) => {
        const source = own.includes(frame) ? sourceAround(frame) : undefined;
        return { function: frame.function ?? "<anonymous>", file: frame.file, line: frame.line, source };
      }),
    };
  });
  const names = Object.keys(http.headers).filter((name) => !name.startsWith(":"));
  const headers = names.map((name) => [name, credentialHeaders.test(name) ? "[redacted]" : (http.header(name) ?? "")]);
  return {
    causes,
    request: { method: http.method, url: http.url, route: http.route, headers: Object.fromEntries(headers) },
  };
}
