import type { Call } from "../../../../core/call/call.js";
import { createKey } from "../../../../core/call/key.js";
import { checkKeys } from "../../../../core/settings/check-keys.js";
import { checkNumber } from "../../../../core/settings/check-option.js";

/** What a Server-Sent Event may carry beside its data. */
export interface SseFields {
  /** A browser that reconnects sends the last one that it saw. */
  id?: string | number | bigint;
  /** The name to give to `addEventListener`. By default it is `message`. */
  event?: string;
  /** How long a browser waits before it reconnects. */
  retryMs?: number;
}

const nextFields = createKey<SseFields | undefined>("SSE fields");

/** Sets fields of the next message's event. A caller that does not use SSE sees nothing of them. */
export function setSseFields(call: Call, fields: SseFields): void {
  checkKeys(fields, ["id", "event", "retryMs"], { throws: "never" });
  for (const name of ["id", "event"] as const) {
    if (/[\r\n\0]/.test(String(fields[name]))) throw new TypeError(`an SSE ${name} cannot hold a line break or NUL`);
  }
  const { retryMs = 0 } = fields;
  checkNumber("retryMs", retryMs, { min: 0, whole: true });
  call.set(nextFields, { ...call.get(nextFields), ...fields });
}

/** The `id` of the last event that a reconnecting client has seen. */
export function lastEventId(call: Call): string | undefined {
  const sent = call.http?.header("last-event-id");
  // Browsers send UTF-8, and Node shows each byte as a character.
  return sent ? Buffer.from(sent, "latin1").toString() : undefined;
}

/** Forgets the fields of a message that was never sent. Its `id` on an error would make a client skip it. */
export function dropSseFields(call: Call): void {
  call.set(nextFields, undefined);
}

/** Our marshaler for `text/event-stream`. To extend it, spread it into your own. */
export const sseMarshaler: {
  /** The media type of an answer that is not a stream: JSON. */
  readonly contentType: string;
  /** `text/event-stream`. */
  readonly streamContentType: string;
  /** The comment that keeps an idle stream open. */
  readonly heartbeat: string;
  /** Makes one event of an encoded message, with the fields from `setSseFields`. */
  readonly frame: (data: string | Uint8Array, call: Call) => string;
} = Object.freeze({
  contentType: "application/json",
  streamContentType: "text/event-stream",
  heartbeat: ": heartbeat\n\n",
  frame(data: string | Uint8Array, call: Call): string {
    const text = typeof data === "string" ? data : Buffer.from(data).toString();
    return `${takeFields(call)}data: ${text.replace(/\r\n?|\n/g, "\ndata: ")}\n\n`;
  },
});

function takeFields(call: Call): string {
  const fields = call.get(nextFields);
  if (!fields) return "";
  dropSseFields(call);
  const line = (name: string, value: unknown): string => (value === undefined ? "" : `${name}: ${value}\n`);
  return line("id", fields.id) + line("event", fields.event) + line("retry", fields.retryMs);
}
