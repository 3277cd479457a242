import type { Call } from "cortado/plugin";

type Pairs = [name: string, value: string][];

/** What a handler set beside its response, such as a REST status of 201 and a `location`. */
export interface Head {
  readonly status?: number | undefined;
  readonly httpHeaders?: Pairs;
  readonly headers?: Pairs;
  readonly trailers?: Pairs;
}

const partsOf = (call: Call) =>
  [
    ["httpHeaders", call.http?.responseHeaders],
    ["headers", call.responseHeaders],
    ["trailers", call.responseTrailers],
  ] as const;

/** The call's head, less what it had `before` the handler ran: a trace ID or a rate limit belongs to one try. */
export function headOf(call: Call, before: Head = {}): Head {
  const parts = partsOf(call).flatMap(([part, metadata = []]) => {
    const old = new Set(before[part]?.map(String));
    const pairs = [...metadata].filter((pair) => !old.has(String(pair)));
    return pairs.length > 0 ? [[part, pairs]] : [];
  });
  return { status: call.http?.status, ...Object.fromEntries(parts) };
}

export function replayHead(call: Call, head: Head): void {
  for (const [part, metadata] of partsOf(call)) {
    for (const [name] of head[part] ?? []) metadata?.delete(name);
    for (const [name, value] of head[part] ?? []) metadata?.append(name, value);
  }
  if (call.http && head.status !== undefined) call.http.status = head.status;
  // REST would put `grpc-metadata-` before the name of a response header.
  (call.http ?? call).responseHeaders.set("idempotent-replayed", "true");
}
