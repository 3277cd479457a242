import type { Head } from "./head.js";

/** The first answer to a key. */
export interface AnswerRecord {
  /** The SHA-256 of the request. */
  readonly fingerprint: Uint8Array;
  readonly head: Head;
  /** In protobuf's binary form. */
  readonly response: Uint8Array;
}

// Version 1: the version's byte, 32 of fingerprint, 4 of the head's length, the head as JSON, and the response.
const version = 1;
const lengthAt = 33;
const headAt = 37;

export function encodeRecord({ fingerprint, head, response }: AnswerRecord): Uint8Array {
  const json = Buffer.from(JSON.stringify(head));
  const record = Buffer.concat([Buffer.of(version), fingerprint, Buffer.alloc(4), json, response]);
  record.writeUInt32BE(json.length, lengthAt);
  return record;
}

/** Throws for a record that it cannot read, since passing over it would run the call again. */
export function decodeRecord(stored: Uint8Array): AnswerRecord {
  const record = Buffer.from(stored.buffer, stored.byteOffset, stored.byteLength);
  if (record[0] !== version) throw new Error(`an idempotency record has version ${record[0]}, and only 1 is known`);
  const responseAt = headAt + record.readUInt32BE(lengthAt);
  return {
    fingerprint: record.subarray(1, lengthAt),
    head: JSON.parse(record.toString("utf8", headAt, responseAt)),
    response: record.subarray(responseAt),
  };
}
