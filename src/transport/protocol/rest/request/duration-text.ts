import type { Duration } from "@bufbuild/protobuf/wkt";
import { expected } from "../../../../core/codec/field-error.js";

const second = 1_000_000_000n;
const longest = 315_576_000_000n * second;
const unitNanos: Readonly<Record<string, bigint>> = {
  ns: 1n,
  us: 1000n,
  "\u00b5s": 1000n,
  "\u03bcs": 1000n,
  ms: 1_000_000n,
  s: second,
  m: 60n * second,
  h: 3600n * second,
};
const term = /(?=\.?\d)(\d*)(?:\.(\d*))?(ns|[u\u00b5\u03bcm]s|[smh])/gy;

/** Reads `1.5s` as proto JSON does, and `1h30m` or `250ms` as grpc-gateway does. */
export function durationFromText(text: string): Duration {
  const terms = text.replace(/^[+-]/, "");
  let total = 0n;
  let read = terms === "0" ? 1 : 0;
  for (const [all, whole, fraction = "", unit] of terms.slice(0, 200).matchAll(term)) {
    total += (BigInt(whole + fraction) * (unitNanos[unit as string] as bigint)) / 10n ** BigInt(fraction.length);
    read += all.length;
  }
  if (read === 0 || read < terms.length || total > longest) expected('a duration such as "1.5s" or "1h30m"', text);
  const signed = text.startsWith("-") ? -total : total;
  return { $typeName: "google.protobuf.Duration", seconds: signed / second, nanos: Number(signed % second) };
}
