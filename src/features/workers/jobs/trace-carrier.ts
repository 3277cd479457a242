import { currentCall } from "../../../core/call/call.js";
import { isMetadataValue, Metadata } from "../../../core/call/metadata.js";
import { injectTraceContext } from "../../telemetry/tracing/trace-context.js";

/** Headers that travel with a job or a message. Bytes are read as text. */
export type Carrier = Readonly<Record<string, unknown>> | undefined;

export const traceIdHeader = "x-trace-id";
const maxLengths = { traceparent: 512, tracestate: 512, baggage: 8192, [traceIdHeader]: 128 };

/** The current trace, as headers. */
export function currentTrace(): Record<string, string> {
  const traceId = currentCall()?.traceId;
  return { ...injectTraceContext(), ...(traceId && { [traceIdHeader]: traceId }) };
}

/** What makes a cycle continue a trace. A malformed header is left out, since it is no reason to refuse the work. */
export function traceMetadata(carrier: Carrier): Metadata | undefined {
  if (!carrier) return undefined;
  const metadata = new Metadata();
  for (const [name, maxLength] of Object.entries(maxLengths)) {
    const given = carrier[name];
    const value = given instanceof Uint8Array ? Buffer.from(given).toString("latin1") : given;
    if (typeof value === "string" && value.length <= maxLength && isMetadataValue(value)) metadata.set(name, value);
  }
  return metadata;
}
