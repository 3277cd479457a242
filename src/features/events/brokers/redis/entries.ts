// CloudEvents has no binding for Redis. An entry has one field for each attribute, by its plain name, and the body in `data`.
import type { CloudEvent, StoredEvent } from "../broker.js";

export type Entry = [id: Buffer, fields: Buffer[]];

const sequenceBits = 32n;

/** An entry's ID is `<milliseconds>-<sequence>`, and its offset is the two side by side. */
export function offsetOf(id: string): bigint {
  const dash = id.indexOf("-");
  // A BigInt is made from a number far more quickly than from text.
  return (BigInt(Number(id.slice(0, dash))) << sequenceBits) + BigInt(Number(id.slice(dash + 1)));
}

export function idOf(offset: bigint): string {
  return `${offset >> sequenceBits}-${BigInt.asUintN(Number(sequenceBits), offset)}`;
}

export function fieldsOf({ attributes, data }: CloudEvent): (string | Buffer)[] {
  const fields: (string | Buffer)[] = [];
  for (const name in attributes) fields.push(name, attributes[name] as string);
  fields.push("data", Buffer.from(data.buffer, data.byteOffset, data.length));
  return fields;
}

export function eventOf([idBytes, fields]: Entry, textOf: (bytes: Buffer, index: number) => string): StoredEvent {
  const id = idBytes.toString("latin1");
  const attributes: Record<string, string> = {};
  let data: Buffer | undefined;
  for (let index = 0; index < fields.length; index += 2) {
    const name = textOf(fields[index] as Buffer, index);
    if (name === "data") data = fields[index + 1];
    else attributes[name] = textOf(fields[index + 1] as Buffer, index + 1);
  }
  const fault = data ? undefined : "the entry has no field named data";
  return { attributes, data: data ?? Buffer.alloc(0), offset: offsetOf(id), timeMs: Number.parseInt(id, 10), fault };
}
