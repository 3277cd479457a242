import type { DescMessage, MessageInitShape } from "@bufbuild/protobuf";
import { checkKeys } from "cortado/plugin";
import { type Condition, conditionOf } from "./condition.js";
import { type FieldPath, ownPath } from "./field-path.js";
import { matches } from "./matches.js";
import { type Columns, type SqlTag, toTagged, toText } from "./sql.js";
import { parseSyntax } from "./syntax.js";
import { whereSql } from "./where.js";

/** Which fields a caller may use. */
export interface FilterOptions {
  /** Their paths, each with all below it. By default every field but those that are `INPUT_ONLY` or `debug_redact`. */
  fields?: readonly string[];
  /** The text fields in which a value with no field is looked for. By default such a value is refused. */
  search?: readonly string[];
}

/** A filter that has been checked against its message. */
export interface Filter<Schema extends DescMessage> {
  /** Whether a message passes. */
  matches(message: MessageInitShape<Schema>): boolean;
  /** A condition for PostgreSQL, whose parameters follow `values`. A field with no column is `InvalidArgument`. */
  toSql(
    columns: Columns,
    values?: readonly unknown[],
  ): {
    /** With `$1` and so on. */
    text: string;
    /** Those that were given, and then the filter's. */
    values: unknown[];
  };
  /** The same as a fragment of Kysely or Drizzle, given its `sql` tag. */
  toSql<Fragment>(columns: Columns, tag: SqlTag<Fragment>): Fragment;
}

/** Reads a List request's `filter` (AIP-160). A bad one is `InvalidArgument`, with its position. An empty one passes all. */
export function parseFilter<Schema extends DescMessage>(
  schema: Schema,
  text: string,
  options: FilterOptions = {},
): Filter<Schema> {
  checkKeys(options, ["fields", "search"], { throws: "always" });
  const condition = filterReader(schema, options)(text);
  function toSql(columns: Columns, given: readonly unknown[] | SqlTag<unknown> = []): unknown {
    if (typeof given === "function") return toTagged(whereSql(condition, columns), given);
    const values = [...given];
    return { text: toText(whereSql(condition, columns), values), values };
  }
  return { matches: (message) => matches(condition, message), toSql: toSql as Filter<Schema>["toSql"] };
}

export function filterReader(schema: DescMessage, { fields, search = [] }: FilterOptions): (text: string) => Condition {
  for (const path of fields ?? []) ownPath(schema, path, "fields");
  const searched = search.map((name): FieldPath => {
    const path = ownPath(schema, name, "search");
    if (path.type?.zero !== "") throw new TypeError(`search: ${name} is not text`);
    return path;
  });
  return (text) => conditionOf(schema, parseSyntax(text), fields, searched);
}
