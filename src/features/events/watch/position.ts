import { createHash } from "node:crypto";
import { Code, refusal, type StatusError } from "cortado/plugin";
import type { TopicBounds } from "../brokers/broker.js";

/** Stands for one topic in one epoch, so that a position from elsewhere is not taken for one of its own. */
export function tagOf(topic: string, epoch: string): string {
  return createHash("sha256").update(`${topic} ${epoch}`).digest("hex").slice(0, 8);
}

/** `1.<tag>.<offset>.<offset>…`: a version, the tag, and the next offset of each partition in hex. */
export function formatPosition(tag: string, offsets: readonly bigint[]): string {
  return `1.${tag}.${offsets.map((offset) => offset.toString(16)).join(".")}`;
}

export interface Position {
  readonly epoch: string;
  readonly offsets: bigint[];
}

/** A position comes from a client. */
export function parsePosition(text: string): Position {
  if (typeof text !== "string" || text.length > 32_768 || !/^1\.[0-9a-f]{8}(\.[0-9a-f]{1,24})+$/.test(text)) {
    throw refusal(Code.InvalidArgument, "the position is malformed");
  }
  const [, epoch = "", ...offsets] = text.split(".");
  return { epoch, offsets: offsets.map((hex) => BigInt(`0x${hex}`)) };
}

export function positionGone(): StatusError {
  return refusal(
    Code.OutOfRange,
    "the events after this position are gone: list again, and watch from the new position",
  );
}

/** Throws unless the topic holds all that follows the position. Partitions that were added since are read whole. */
export function checkPosition({ epoch, offsets }: Position, { epoch: current, starts, ends }: TopicBounds): void {
  while (offsets.length < starts.length) offsets.push(0n);
  const isHeld = (offset: bigint, index: number): boolean =>
    index < starts.length && offset >= (starts[index] as bigint) && offset <= (ends[index] as bigint);
  if (epoch !== current || !offsets.every(isHeld)) throw positionGone();
}
