import type { DescEnumValue } from "@bufbuild/protobuf";
import type {
  EnumRules,
  FieldRules,
  Int64Rules,
  StringRules,
} from "@bufbuild/protovalidate/gen/buf/validate/validate_pb.js";
import type { Schema } from "./value-schemas.js";

const stringFormats: Readonly<Record<string, string>> = {
  email: "email",
  hostname: "hostname",
  ipv4: "ipv4",
  ipv6: "ipv6",
  uri: "uri",
  uriRef: "uri-reference",
  uuid: "uuid",
};

/** A rule's own value, if it is set. An unset field of these proto2 messages shows its default through the prototype. */
export function own<R extends object, K extends keyof R>(rules: R, key: K): R[K] | undefined {
  return Object.hasOwn(rules, key) ? rules[key] : undefined;
}

const count = (value: bigint | undefined): number | undefined => (value === undefined ? undefined : Number(value));

/** The JSON Schema keywords for one value's Protovalidate rules, as far as JSON Schema can say them. */
export function constraintsOf({ type }: FieldRules, enumValues: readonly DescEnumValue[] = []): Schema {
  const keywords = (): Schema => {
    switch (type.case) {
      case "string":
        return stringConstraints(type.value);
      case "bool":
        return { const: own(type.value, "const") };
      case "enum":
        return enumConstraints(type.value, enumValues);
      case "repeated": {
        const [minItems, maxItems] = [own(type.value, "minItems"), own(type.value, "maxItems")].map(count);
        return { minItems, maxItems, uniqueItems: own(type.value, "unique") };
      }
      case "map":
        return { minProperties: count(own(type.value, "minPairs")), maxProperties: count(own(type.value, "maxPairs")) };
      default:
        // The rules of all twelve number types have one shape.
        return /^(float|double)$|\d\d$/.test(type.case ?? "") ? numberConstraints(type.value as Int64Rules) : {};
    }
  };
  return Object.fromEntries(Object.entries(keywords()).filter(([, value]) => value !== undefined));
}

/** The messages of CEL rules, which JSON Schema cannot express, for a description. */
export function celNotes(rules: Pick<FieldRules, "cel" | "celExpression">): string[] {
  const texts = [...rules.cel.map((rule) => rule.message || rule.expression), ...rules.celExpression];
  return texts.map((text) => `Rule: ${text}`);
}

function membership(only: unknown, among: unknown[], notAmong: unknown[]): Schema {
  return {
    const: only,
    enum: among.length > 0 ? among : undefined,
    not: notAmong.length > 0 ? { enum: notAmong } : undefined,
  };
}

function numberConstraints(rules: Int64Rules): Schema {
  const { greaterThan: low, lessThan: high } = rules;
  const bound = (value: bigint | undefined, keyword: string): Schema =>
    Number.isFinite(Number(value)) ? { [keyword]: Number(value) } : {};
  const lower = bound(low.value, low.case === "gt" ? "exclusiveMinimum" : "minimum");
  const upper = bound(high.value, high.case === "lt" ? "exclusiveMaximum" : "maximum");
  const json = (value: unknown): unknown => (typeof value === "bigint" ? String(value) : value);
  return {
    // Bounds in the wrong order mean "outside this range".
    ...(Number(low.value) > Number(high.value) ? { anyOf: [lower, upper] } : { ...lower, ...upper }),
    ...membership(json(own(rules, "const")), rules.in.map(json), rules.notIn.map(json)),
  };
}

function enumConstraints(rules: EnumRules, values: readonly DescEnumValue[]): Schema {
  const names = (numbers: (number | undefined)[]): string[] =>
    values.filter(({ number }) => numbers.includes(number)).map(({ name }) => name);
  return membership(names([own(rules, "const")])[0], names(rules.in), names(rules.notIn));
}

function stringConstraints(rules: StringRules): Schema {
  const literal = (text: string): string => text.replace(/[\\^$.*+?()[\]{}|/]/g, "\\$&");
  const [pattern, ...others] = [
    runsInJavaScript(rules.pattern) && rules.pattern,
    rules.prefix && `^${literal(rules.prefix)}`,
    rules.suffix && `${literal(rules.suffix)}$`,
    literal(rules.contains),
  ].filter(Boolean);
  return {
    minLength: count(own(rules, "len") ?? own(rules, "minLen")),
    maxLength: count(own(rules, "len") ?? own(rules, "maxLen")),
    pattern,
    allOf: others.length > 0 ? others.map((other) => ({ pattern: other })) : undefined,
    format: rules.wellKnown.value ? stringFormats[rules.wellKnown.case] : undefined,
    ...membership(own(rules, "const"), rules.in, rules.notIn),
  };
}

/** Rules are written for RE2, and JSON Schema's patterns for JavaScript. */
function runsInJavaScript(pattern: string): boolean {
  try {
    return Boolean(new RegExp(pattern, "u"));
  } catch {
    return false;
  }
}
