// How a job is stored in BullMQ. All of it is version 1 of the stored format.
import type { Payload } from "../format.js";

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
export function storeContext(context: Readonly<Record<string, string>>): { metadata: string } | undefined {
  return Object.keys(context).length > 0 ? { metadata: JSON.stringify(context) } : undefined;
}

/** Any BullMQ client may have added the job, so its trace may be absent or in another form. */
export function readContext(stored: { metadata?: string } | undefined): Record<string, unknown> | undefined {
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

/** What a job's `progress` and `returnvalue` hold. Other BullMQ clients may put anything there. */
export interface Note {
  readonly v: 1;
  readonly value?: unknown;
  readonly cancelled?: true;
}

export function readNote(stored: unknown): Note | undefined {
  return Object(stored).v === 1 ? (stored as Note) : undefined;
}
