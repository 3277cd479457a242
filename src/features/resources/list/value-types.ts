// How each type of field is written in a filter, and how it compares: the same way in memory and in PostgreSQL.
import { type DescEnum, type DescField, ScalarType } from "@bufbuild/protobuf";
import { isWrapperDesc } from "@bufbuild/protobuf/wkt";
import { once } from "cortado/plugin";
import { parameter, type Sql, sql } from "./sql.js";

/** A time or a duration is in nanoseconds, and an enum is its number. */
export type Value = string | number | bigint | boolean;

export type Operator = "=" | "!=" | "<" | "<=" | ">" | ">=";

export interface ValueType {
  /** What a literal must be, for errors. */
  readonly expects: string;
  readonly zero: Value;
  /** Whether a filter may use `<` and `>` on it. */
  readonly ordered: boolean;
  /** What the text of a JSON value is cast to. */
  readonly sqlType: string;
  parse(text: string): Value | undefined;
  /** From what a message holds. */
  read(held: unknown): Value;
  /** An expression that sorts as `compare` does. */
  sortSql(column: Sql): Sql;
  /** For a column that is not null. */
  compareSql(column: Sql, operator: Operator, value: Value): Sql;
}

export function compare(a: Value, b: Value): number {
  if (typeof a === "string") return compareCodePoints(a, b as string);
  // PostgreSQL puts NaN after every number.
  return a < b ? -1 : a > b ? 1 : Number(Number.isNaN(a)) - Number(Number.isNaN(b));
}

function compareCodePoints(a: string, b: string): number {
  let index = 0;
  while (index < a.length && a[index] === b[index]) index++;
  return (a.codePointAt(index) ?? -1) - (b.codePointAt(index) ?? -1);
}

function plain(sqlType: string, type: Pick<ValueType, "expects" | "zero" | "parse"> & Partial<ValueType>): ValueType {
  const { sortSql = (column) => column } = type;
  return {
    ordered: true,
    sqlType,
    read: (held) => held as Value,
    sortSql,
    compareSql: (column, operator, value) =>
      sql`${sortSql(column)} ${operator} ${parameter(String(value))}::${sqlType}`,
    ...type,
  };
}

export const text = plain("text", {
  expects: "text",
  zero: "",
  parse: (literal) => literal,
  sortSql: (column) => sql`(${column}::text collate "C")`,
  // Equality is the same in every usual collation, and without one the column's own index serves it.
  compareSql: (column, operator, value) =>
    sql`${operator.includes("<") || operator.includes(">") ? text.sortSql(column) : sql`${column}::text`} ${operator} ${parameter(value as string)}::text`,
});

const boolean = plain("boolean", {
  expects: "true or false",
  zero: false,
  ordered: false,
  parse: (literal) => (literal === "true" || literal === "false" ? literal === "true" : undefined),
});

const integer = plain("numeric", {
  expects: "a whole number",
  zero: 0n,
  read: (held) => BigInt(held as string | number | bigint),
  parse(literal) {
    const [, sign, digits] = /^(-?)(\d{1,20}|0x[\da-f]{1,16})$/i.exec(literal) ?? [];
    return digits === undefined ? undefined : BigInt(digits) * (sign ? -1n : 1n);
  },
  // An index on an integer column does not serve a comparison with a numeric.
  compareSql: (column, operator, value) =>
    sql`${column} ${operator} ${parameter(String(value))}::${BigInt.asIntN(64, value as bigint) === value ? "bigint" : "numeric"}`,
});

const floating = (sqlType: string, round: (value: number) => number): ValueType =>
  plain(sqlType, {
    expects: "a number",
    zero: 0,
    read: (held) => round(held as number),
    sortSql: (column) => sql`${column}::${sqlType}`,
    parse(literal) {
      const value = /^-?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i.test(literal) ? round(Number(literal)) : Number.NaN;
      return Number.isFinite(value) ? value : undefined;
    },
  });

const nanosIn = (seconds: string | number | bigint, fraction = ""): bigint =>
  BigInt(seconds) * 1_000_000_000n + BigInt(fraction.padEnd(9, "0"));

/** PostgreSQL keeps microseconds, and would round a literal that falls between two. */
const timeSpan = (sqlType: string, format: (micros: bigint) => string, type: Pick<ValueType, "expects" | "parse">) =>
  plain(sqlType, {
    ...type,
    zero: 0n,
    read: (held) => nanosIn(Object(held).seconds ?? 0) + BigInt(Object(held).nanos ?? 0),
    compareSql(column, operator, value) {
      const rest = (((value as bigint) % 1000n) + 1000n) % 1000n;
      const floor = sql`${parameter(format(((value as bigint) - rest) / 1000n))}::${sqlType}`;
      if (rest === 0n) return sql`${column} ${operator} ${floor}`;
      if (operator === "=" || operator === "!=") return [String(operator === "!=")];
      return sql`${column} ${operator.startsWith("<") ? "<=" : ">"} ${floor}`;
    },
  });

function isoTime(micros: bigint): string {
  const fraction = ((micros % 1_000_000n) + 1_000_000n) % 1_000_000n;
  const whole = new Date(Number((micros - fraction) / 1000n)).toISOString().slice(0, 19);
  return `${whole}.${String(fraction).padStart(6, "0")}Z`;
}

const timestamp = timeSpan("timestamptz", isoTime, {
  expects: 'a time such as "2026-01-31T08:00:00Z"',
  parse(literal) {
    const [, whole, fraction, zone] =
      /^(\d{4}-\d\d-\d\dT[\d:]{8})(?:\.(\d{1,9}))?(Z|[+-]\d\d:\d\d)$/.exec(literal) ?? [];
    const ms = Date.parse(`${whole}${zone}`);
    // Date takes 30 February for a day in March.
    const isReal =
      ms >= -62_135_596_800_000 &&
      ms < 253_402_300_800_000 &&
      new Date(`${whole}Z`).toISOString().startsWith(whole as string);
    return isReal ? nanosIn(ms / 1000, fraction) : undefined;
  },
});

const duration = timeSpan("interval", (micros) => `${micros} microseconds`, {
  expects: "a duration such as 1.5s",
  parse(literal) {
    const [, sign, seconds, fraction] = /^(-?)(\d{1,12})(?:\.(\d{1,9}))?s$/.exec(literal) ?? [];
    return seconds === undefined ? undefined : nanosIn(seconds, fraction) * (sign ? -1n : 1n);
  },
});

/** A column may hold an enum's names or its numbers. */
const enumeration = once(({ values }: DescEnum): ValueType => {
  const spellings = (number: Value): string =>
    [...values.filter((one) => one.number === number).map(({ name }) => name), number]
      .map((one) => `'${one}'`)
      .join(", ");
  return plain("text", {
    expects: `one of ${values
      .slice(0, 12)
      .map(({ name }) => name)
      .join(", ")}${values.length > 12 ? ", …" : ""}`,
    zero: 0,
    ordered: false,
    parse: (literal) => values.find(({ name }) => name === literal)?.number,
    sortSql: (column) =>
      sql`(case ${values.flatMap(({ number }) => sql`when ${column}::text in (${spellings(number)}) then ${String(number)} `)}end)`,
    compareSql: (column, operator, value) =>
      sql`${column}::text ${operator === "=" ? "in" : "not in"} (${spellings(value)})`,
  });
});

const scalars: Partial<Record<ScalarType, ValueType>> = {
  [ScalarType.STRING]: text,
  [ScalarType.BOOL]: boolean,
  [ScalarType.DOUBLE]: floating("float8", Number),
  [ScalarType.FLOAT]: floating("float4", Math.fround),
};

/** The type of a field's value, or of its items. Bytes and messages have none. */
export function valueTypeOf({ scalar, message, enum: values }: DescField): ValueType | undefined {
  if (values) return enumeration(values);
  if (scalar !== undefined) return scalar === ScalarType.BYTES ? undefined : (scalars[scalar] ?? integer);
  if (message?.typeName === "google.protobuf.Timestamp") return timestamp;
  if (message?.typeName === "google.protobuf.Duration") return duration;
  const wrapped = message && isWrapperDesc(message) ? valueTypeOf(message.fields[0]) : undefined;
  // Only in a list, a map or a oneof is a wrapper an object.
  return (
    wrapped && {
      ...wrapped,
      read: (held) => wrapped.read(typeof held === "object" ? (Object(held).value ?? wrapped.zero) : held),
    }
  );
}
