import type { Interceptor } from "../call/interceptor.js";
import type { Metadata } from "../call/metadata.js";
import { randomId } from "../call/random-id.js";

/** A caller's ID goes into logs and headers, so only a short, plain one is kept. */
const wellFormed = /^[\x21-\x7e]{1,128}$/;
export const isTraceId = (text: string): boolean => wellFormed.test(text);

/** Version ff is invalid, and only a later version than 00 may have more parts. */
const traceparent = /^(?!ff|00.{54})[0-9a-f]{2}-(?!0{32})([0-9a-f]{32})-(?!0{16})[0-9a-f]{16}-[0-9a-f]{2}(?:-|$)/;

/** Gives a call the caller's trace ID, or a new one, and returns it in the response. */
export function traceId(headerName: string): Interceptor {
  const name = headerName.toLowerCase();
  return (call, next) => {
    call.traceId = callersTraceId(call.metadata, name) ?? (call.traceId || randomId());
    call.http?.responseHeaders.push(name, call.traceId);
    return next();
  };
}

/** The ID in the trace header, whose name is given in lower case, or else the one in a valid `traceparent`. */
function callersTraceId(metadata: Metadata, name: string): string | undefined {
  const given = metadata.find(name);
  if (given !== undefined && wellFormed.test(given)) return given;
  const parent = metadata.find("traceparent");
  return parent === undefined ? undefined : traceparent.exec(parent)?.[1];
}
