// Example values of scalar, enum and well-known types, within their Protovalidate rules.
import { type DescEnum, type JsonValue, ScalarType } from "@bufbuild/protobuf";
import { type Duration, durationMs, type Timestamp, timestampMs } from "@bufbuild/protobuf/wkt";
import type {
  BytesRules,
  DurationRules,
  EnumRules,
  FieldRules,
  Int64Rules,
  StringRules,
  TimestampRules,
} from "@bufbuild/protovalidate/gen/buf/validate/validate_pb.js";
import { attempt } from "../../../core/errors/inspect.js";
import { own } from "../constraints.js";
import { scalarSchemas } from "../value-schemas.js";
import { textMatching } from "./pattern.js";

type TypeRules = FieldRules["type"]["value"];

const formatted: Readonly<Record<string, string>> = {
  email: "ada@example.com",
  hostname: "example.com",
  address: "example.com",
  hostAndPort: "example.com:443",
  ip: "192.0.2.1",
  ipv4: "192.0.2.1",
  ipv6: "2001:db8::1",
  ipWithPrefixlen: "192.0.2.1/24",
  ipv4WithPrefixlen: "192.0.2.1/24",
  ipv6WithPrefixlen: "2001:db8::1/32",
  ipPrefix: "192.0.2.0/24",
  ipv4Prefix: "192.0.2.0/24",
  ipv6Prefix: "2001:db8::/32",
  uri: "https://example.com/",
  uriRef: "/example",
  uuid: "123e4567-e89b-42d3-a456-426614174000",
  tuuid: "123e4567e89b42d3a456426614174000",
  ulid: "01ARZ3NDEKTSV4RRFFQ69G5FAV",
};

/** What an example of one value must satisfy. */
export interface ValueSpec {
  readonly rules: TypeRules;
  /** Whether to avoid the type's zero value. */
  readonly nonZero: boolean;
  /** The text for a string whose rules leave a choice. */
  readonly text: string;
  /** Its position in a list, whose items may have to differ. */
  readonly index: number;
}

export function exampleScalar(type: ScalarType, spec: ValueSpec): JsonValue {
  const { rules, nonZero } = spec;
  if (type === ScalarType.BOOL) return Boolean((rules && own(rules as { const: boolean }, "const")) ?? nonZero);
  if (type === ScalarType.STRING) return exampleString(rules as StringRules | undefined, spec);
  if (type === ScalarType.BYTES) return exampleBytes(rules as BytesRules | undefined, nonZero).toString("base64");
  const value = exampleNumber(
    rules as Int64Rules | undefined,
    spec,
    type === ScalarType.FLOAT || type === ScalarType.DOUBLE,
  );
  return scalarSchemas[type].type === "string" ? String(value) : Number(value);
}

export function exampleEnum(desc: DescEnum, { rules: given, nonZero, index }: ValueSpec): JsonValue {
  const rules = given as EnumRules | undefined;
  const listed = rules ? listedIn(rules) : [];
  const allowed = desc.values.filter(({ number }) =>
    listed.length > 0 ? listed.includes(number) : !rules?.notIn.includes(number) && (number !== 0 || !nonZero),
  );
  return (allowed[index] ?? allowed[0] ?? desc.values[0])?.name ?? 0;
}

export function exampleTimestamp({ rules: given }: ValueSpec): string {
  const rules = given as TimestampRules | undefined;
  const [low, high] = [rules?.greaterThan, rules?.lessThan].map((bound) =>
    bound?.value === true ? Date.now() : bound?.value ? timestampMs(bound.value as Timestamp) : undefined,
  );
  // Whole hours, so that the page's example does not change each time that it is asked for.
  const hourMs = 3_600_000;
  const margin = Math.min(rules?.within ? durationMs(rules.within) / 2 : Infinity, 24 * hourMs);
  const ms = rules?.const ? timestampMs(rules.const) : between(low, high, margin, Date.now());
  return new Date(rules?.const || rules?.within || (low && high) ? ms : ms - (ms % hourMs)).toISOString();
}

export function exampleDuration({ rules: given }: ValueSpec): string {
  const rules = given as DurationRules | undefined;
  const listed = (rules?.const ?? rules?.in[0]) as Duration | undefined;
  const seconds = (value: Duration | undefined) => value && Number(value.seconds) + value.nanos / 1e9;
  const value = seconds(listed) ?? between(seconds(rules?.greaterThan.value), seconds(rules?.lessThan.value), 1, 1);
  return `${value.toFixed(9).replace(/\.?0+$/, "")}s`;
}

/** Bounds in the wrong order mean "outside this range", and anything above the lower one is that. */
function between(low: number | undefined, high: number | undefined, margin: number, otherwise: number): number {
  if (low === undefined)
    return high === undefined ? otherwise : Math.min(otherwise, high - Math.min(margin, Math.abs(high) / 2 || margin));
  return high === undefined || high < low ? low + margin : (low + high) / 2;
}

/** The values that the rules name: the constant, the proto's own examples, or the allowed ones. */
function listedIn<T>(rules: { const: T; example: T[]; in: T[] }): T[] {
  const only = own(rules, "const");
  return only === undefined ? [...rules.example, ...rules.in] : [only];
}

function exampleNumber(rules: Int64Rules | undefined, { nonZero, index }: ValueSpec, isReal: boolean): number | bigint {
  if (!rules) return nonZero ? index + 1 : 0;
  const listed = listedIn(rules);
  if (listed.length > 0) return listed[index % listed.length] as bigint;
  const { greaterThan: lower, lessThan: upper, notIn } = rules;
  const [low, high] = [Number(lower.value ?? -Infinity), Number(upper.value ?? Infinity)];
  const isAllowed = (value: number): boolean => {
    const [isAbove, isBelow] = [
      lower.case === "gt" ? value > low : value >= low,
      upper.case === "lt" ? value < high : value <= high,
    ];
    return (low > high ? isAbove || isBelow : isAbove && isBelow) && !notIn.map(Number).includes(value);
  };
  const near = (start: number, step: number): number[] => Array.from({ length: 20 }, (_, i) => start + step * i);
  const candidates = [...near(1, 1), ...near(low, 1), ...near(high, -1), isReal ? (low + high) / 2 : 0];
  const allowed = [...new Set(candidates)].filter((value) => Number.isFinite(value) && isAllowed(value));
  return allowed[index] ?? allowed[0] ?? 0;
}

function exampleString(rules: StringRules | undefined, { nonZero, text, index }: ValueSpec): string {
  const base = index > 0 ? `${text}${index + 1}` : text;
  if (!rules) return nonZero ? base : "";
  const listed = listedIn(rules);
  const fixed = listed[index % listed.length] ?? (rules.wellKnown.value ? formatted[rules.wellKnown.case] : undefined);
  if (fixed !== undefined) return fixed;
  const min = Math.min(Math.max(...[rules.len, rules.lenBytes, rules.minLen, rules.minBytes].map(Number)), 10_000);
  const max = Math.min(
    ...(["len", "lenBytes", "maxLen", "maxBytes"] as const).map((key) => Number(own(rules, key) ?? Infinity)),
  );
  const { prefix, contains, suffix, pattern } = rules;
  const affixes = prefix.length + contains.length + suffix.length;
  if (pattern) {
    const texts = [base, ...[1, min, ...Array(64).keys()].map((repeats) => textMatching(pattern, repeats))];
    const isAllowed = (one: string): boolean =>
      one.length >= min &&
      one.length <= max &&
      one.startsWith(prefix) &&
      one.includes(contains) &&
      one.endsWith(suffix) &&
      (attempt(() => new RegExp(pattern, "u").test(one)) ?? one !== base);
    const candidates = texts.flatMap((one) => [one, `${prefix}${contains}${one}${suffix}`]);
    return candidates.find(isAllowed) ?? textMatching(pattern, 1);
  }
  if (!nonZero && min + affixes === 0 && !rules.notIn.includes("") && !rules.wellKnown.value) return "";
  const middle = base.padEnd(min - affixes, "a").slice(0, Math.max(0, max - affixes));
  return `${prefix}${contains}${middle}${suffix}`;
}

function exampleBytes(rules: BytesRules | undefined, nonZero: boolean): Buffer {
  if (!rules) return Buffer.from(nonZero ? "a" : "");
  const [listed] = listedIn(rules);
  if (listed) return Buffer.from(listed);
  if (rules.pattern) return Buffer.from(textMatching(rules.pattern, Math.max(1, Number(rules.minLen))));
  const { prefix, contains, suffix, wellKnown } = rules;
  const formatLength = !wellKnown.value ? 0 : wellKnown.case === "ipv4" ? 4 : 16;
  const length = Math.min(Math.max(Number(rules.len), Number(rules.minLen), formatLength, Number(nonZero)), 10_000);
  const padding = Buffer.alloc(Math.max(0, length - prefix.length - contains.length - suffix.length), "a");
  return Buffer.concat([prefix, contains, padding, suffix]);
}
