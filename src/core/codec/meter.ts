// Counts the memory that decoding takes, as it is taken. Two bytes of input can ask for a whole message.
import { type DescField, type DescMessage, ScalarType } from "@bufbuild/protobuf";
import { once } from "./once.js";
import { isLong } from "./scalars.js";

/** The bytes that the message being decoded may still take. Decoding never waits, so one meter serves every call. */
export const meter = { left: Number.POSITIVE_INFINITY };

/** Callers detect an overrun by a negative `meter.left`, since this error may get wrapped. */
export function spend(bytes: number): void {
  meter.left -= bytes;
  if (meter.left < 0) throw new RangeError("the message is over its budget");
}

/** About what V8 takes for each thing, in bytes. */
export const costs = {
  /** A message, an object or an array, before its members. */
  object: 112,
  /** The room that an array makes for its first items. */
  firstItem: 128,
  /** A key of a map or an object. */
  entry: 48,
  number: 8,
  long: 24,
  string: 32,
  bytes: 112,
  unknownField: 256,
  /** A `google.protobuf.Value`, without what it holds. */
  value: 96,
} as const;

/** An empty message has a slot for each of its fields. */
export const messageCost = once((desc: DescMessage): number => {
  const cost = { list: 40, map: 64 } as Record<string, number>;
  return desc.members.reduce(
    (sum, member) => sum + (member.kind === "oneof" ? 40 : (cost[member.fieldKind] ?? costs.number)),
    costs.object as number,
  );
});

/** The cost of one more value of a field. Messages, and the slots of singular scalars, are counted elsewhere. */
export function valueCost(field: Pick<DescField, "fieldKind" | "scalar">): number {
  const { fieldKind, scalar } = field;
  const entry = fieldKind === "map" ? costs.entry : 0;
  if (scalar === ScalarType.BYTES) return entry + costs.bytes;
  if (fieldKind !== "list" && fieldKind !== "map") return 0;
  if (scalar === ScalarType.STRING) return entry + costs.string;
  return entry + (scalar !== undefined && isLong(scalar) ? costs.long : costs.number);
}

/** For a text that is about to be split at its commas. */
export function spendOnPieces(text: string): void {
  for (let at = text.indexOf(","); at !== -1; at = text.indexOf(",", at + 1)) spend(costs.object);
}
