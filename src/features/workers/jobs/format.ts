import type { CycleOptions } from "cortado/plugin";

/** A job's data as it is stored. Plain JSON has no `encoding`. */
export interface Payload {
  readonly json: unknown;
  readonly encoding?: string | undefined;
}

/** Turns a queue's data into what is stored, and back. Each function throws at data that does not fit. */
export interface PayloadCodec {
  write(data: unknown): Payload | Promise<Payload>;
  read(payload: Payload): unknown;
}

/** A job's name is its queue's, and after a colon the encoding of its data. */
export function jobName(queue: string, { encoding }: Payload): string {
  return encoding ? `${queue}:${encoding}` : queue;
}

export function payloadOf(queue: string, { name, data }: { name: string; data: unknown }): Payload {
  // Other BullMQ clients name their jobs as they like.
  const [, encoding] = (name.startsWith(`${queue}:`) && /:((?:tagged-json|protobuf)-v\d+)$/.exec(name)) || [];
  return { json: data, encoding };
}

/** In a Cluster, the braces keep a queue's keys in one slot. */
export function storedName(queue: string, isCluster: boolean): string {
  return isCluster ? `{${queue}}` : queue;
}

/** Goes before a queue's name in every key. The version is that of everything which a queue stores. */
export function queuePrefix(keyPrefix: string): string {
  return `${keyPrefix}jobs:v1`;
}

/** The trace is kept where BullMQ keeps its own, so that a job's data is the user's alone. */
export function storeTrace(headers: Record<string, string>): { metadata: string } | undefined {
  return Object.keys(headers).length > 0 ? { metadata: JSON.stringify(headers) } : undefined;
}

/** Any BullMQ client may have added the job, so its trace may be absent or in another form. */
export function readTrace(stored: { metadata?: string } | undefined): CycleOptions["headers"] {
  try {
    return stored?.metadata ? Object(JSON.parse(stored.metadata)) : undefined;
  } catch {
    return undefined;
  }
}

/** BullMQ refuses numbers and colons, and keeps a job beside the queue's own keys, such as `wait` and `meta`. */
export function storedId(id: string): string {
  return `id-${id.replaceAll("%", "%25").replaceAll(":", "%3A")}`;
}

export function givenId(stored: string): string {
  return stored.startsWith("id-") ? stored.slice(3).replaceAll("%3A", ":").replaceAll("%25", "%") : stored;
}
