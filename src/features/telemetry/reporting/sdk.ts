import http from "node:http";
import https from "node:https";
import { type Frame, sourceAround } from "cortado/errors";
import { scrubText } from "cortado/plugin";
import type { Report } from "./report.js";

/** HTTP for the SDKs, which would wait for ever on an endpoint that accepts a request and never answers. */
export class Requests {
  readonly #open = new Set<http.ClientRequest>();

  readonly request = (
    options: http.RequestOptions | string | URL,
    onResponse?: (response: http.IncomingMessage) => void,
  ): http.ClientRequest => {
    const secure = (typeof options === "string" ? new URL(options) : options).protocol === "https:";
    const request = (secure ? https : http).request(options, onResponse);
    this.#open.add(request);
    return request.on("close", () => this.#open.delete(request));
  };

  /** The SDKs do not link requests to reports, but reports time out in order, so the oldest is aborted. */
  abortOn(signal: AbortSignal | undefined): void {
    signal?.addEventListener("abort", () => {
      const [oldest] = this.#open;
      if (oldest && this.#open.delete(oldest)) oldest.destroy(signal.reason);
    });
  }
}

/** The source around a frame of the application's own. */
export function contextOf(frame: Frame): { before: string[]; line: string; after: string[] } | undefined {
  const source = frame.inApp ? sourceAround(frame, 3) : undefined;
  if (!source) return undefined;
  const lines = source.lines.map((line) => scrubText(line));
  const at = frame.line - source.firstLine;
  return { before: lines.slice(0, at), line: lines[at] ?? "", after: lines.slice(at + 1) };
}

/** A report's tags, with its other searchable fields. */
export function tagsOf({ tags, traceId, method, service, kind, message }: Report): Record<string, string> {
  const all = { ...tags, trace_id: traceId, method, service, event: kind === "event" ? message : undefined };
  return Object.fromEntries(Object.entries(all).filter((tag): tag is [string, string] => tag[1] !== undefined));
}
