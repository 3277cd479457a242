/** Headers that have no CloudEvents prefix, and the attributes that they stand for. OpenTelemetry writes the last three. */
export const plainHeaders: ReadonlyMap<string, string> = new Map([
  ["content-type", "datacontenttype"],
  ["traceparent", "traceparent"],
  ["tracestate", "tracestate"],
  ["baggage", "baggage"],
]);
