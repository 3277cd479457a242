// The binary mode of the Kafka binding for CloudEvents, 1.0.3, section 3.2.
import type { fetchV13, KafkaRecord, MessageToProduce, RecordsBatch } from "@platformatic/kafka";
import type { EventBatch, PartitionedEvent, StoredEvent } from "../broker.js";
import { plainHeaders } from "../plain-headers.js";

type TextOf = (bytes: Buffer, index: number) => string;

export function recordOf(topic: string, { partition, attributes, data }: PartitionedEvent): MessageToProduce {
  const headers = new Map<Buffer, Buffer>();
  for (const [name, value] of Object.entries(attributes)) {
    headers.set(Buffer.from(name === "datacontenttype" ? "content-type" : `ce_${name}`), Buffer.from(value));
  }
  const key = attributes.partitionkey === undefined ? undefined : Buffer.from(attributes.partitionkey);
  return { topic, partition, key, headers, value: Buffer.from(data.buffer, data.byteOffset, data.length) };
}

const [transactional, control] = [0x10, 0x20];

/** The committed events of a fetched partition. Its first batch may begin before `offset`. */
export function batchOf(fetched: fetchV13.FetchResponsePartition, offset: bigint, textOf: TextOf): EventBatch {
  const upcoming = [...(fetched.abortedTransactions ?? [])].sort((a, b) => Number(b.firstOffset - a.firstOffset));
  const aborting = new Set<bigint>();
  const events: StoredEvent[] = [];
  let next = offset;
  for (const batch of fetched.records ?? []) {
    next = batch.firstOffset + BigInt(batch.lastOffsetDelta + 1);
    for (let last = upcoming.at(-1); last && last.firstOffset < next; last = upcoming.at(-1)) {
      aborting.add(last.producerId);
      upcoming.pop();
    }
    if (batch.attributes & control) {
      // The second number of a marker's key is 0 for an abort.
      if (batch.records[0]?.key?.readInt16BE(2) === 0) aborting.delete(batch.producerId);
    } else if (!(batch.attributes & transactional && aborting.has(batch.producerId))) {
      for (const record of batch.records) {
        const event = eventOf(batch, record, textOf);
        if (event.offset >= offset) events.push(event);
      }
    }
  }
  return { partition: fetched.partitionIndex, events, next, missed: false };
}

function eventOf(batch: RecordsBatch, record: KafkaRecord, textOf: TextOf): StoredEvent {
  const attributes: Record<string, string> = {};
  let index = 0;
  for (const [header, value] of record.headers) {
    if (!header || !value) continue;
    const name = textOf(header, index++);
    if (name.startsWith("ce_")) {
      attributes[name.slice(3)] = textOf(value, index++);
    } else {
      const attribute = plainHeaders.get(name.toLowerCase());
      if (attribute) attributes[attribute] ??= textOf(value, index++);
    }
  }
  if (record.key?.length) attributes.partitionkey ??= record.key.toString();
  return {
    attributes,
    data: record.value ?? Buffer.alloc(0),
    offset: batch.firstOffset + BigInt(record.offsetDelta),
    timeMs: Number(batch.firstTimestamp + record.timestampDelta),
    fault: record.value || attributes.specversion ? undefined : "the record is a tombstone: it has no value",
  };
}
