import type { DescMessage, MessageInitShape } from "@bufbuild/protobuf";
import { checkKeys } from "cortado/plugin";
import { quote } from "../fields/access.js";
import { columnOf, type FieldPath, heldAt, type Offered, ownPath, resolvePath } from "./field-path.js";
import type { FilterOptions } from "./filter.js";
import { type Columns, joinSql, type Sql, sql, toText } from "./sql.js";
import { refuseAt } from "./syntax.js";
import { compare, type Value, type ValueType } from "./value-types.js";

/** An `order_by` that has been checked against its message. */
export interface OrderBy<Schema extends DescMessage> {
  /** For `Array.sort`. A field that is not set comes after every value. */
  compare(a: MessageInitShape<Schema>, b: MessageInitShape<Schema>): number;
  /** What follows `order by` in PostgreSQL, or `undefined` for an empty order. It holds none of the caller's text. */
  toSql(columns: Columns): string | undefined;
}

export interface SortTerm {
  readonly at: number;
  readonly path: FieldPath;
  readonly type: ValueType;
  readonly descending: boolean;
}

export type SortValues = readonly (Value | undefined)[];

const maxChars = 1024;
const maxTerms = 8;

/** Reads a List request's `order_by` (AIP-132), such as `customer, create_time desc`. A bad one is `InvalidArgument`. */
export function parseOrderBy<Schema extends DescMessage>(
  schema: Schema,
  text: string,
  options: Pick<FilterOptions, "fields"> = {},
): OrderBy<Schema> {
  checkKeys(options, ["fields"], { throws: "always" });
  for (const path of options.fields ?? []) ownPath(schema, path, "fields");
  const terms = sortTerms(schema, text, options.fields);
  return {
    compare: (a, b) => compareSortValues(terms, sortValues(terms, a), sortValues(terms, b)),
    toSql: (columns) =>
      toText(
        orderSql(
          terms,
          terms.map((term) => sortSql(term, columns)),
        ),
        [],
      ) || undefined,
  };
}

export function sortTerms(root: DescMessage, text: string, offered: Offered): SortTerm[] {
  if (text.length > maxChars) refuseAt("order_by", maxChars, `an order may have ${maxChars} characters`);
  const terms: SortTerm[] = [];
  let start = 0;
  for (const part of text.trim() === "" ? [] : text.split(",")) {
    const at = start + part.length - part.trimStart().length;
    start += part.length + 1;
    const refuse = (problem: string): never => refuseAt("order_by", at, problem);
    if (terms.length === maxTerms) refuse(`an order may have ${maxTerms} fields`);
    const [, name, direction] =
      /^([\w.]+)(?:\s+(asc|desc))?$/i.exec(part.trim()) ??
      refuse(`expected a field and perhaps "desc", and found ${quote(part.trim())}`);
    const path = resolvePath(root, (name as string).split("."), offered, refuse);
    const type = (!path.many && path.key === undefined && path.type) || refuse(`${path.name} cannot be sorted by`);
    if (terms.some((term) => term.path.name === path.name)) refuse(`${path.name} is there twice`);
    terms.push({ at, path, type, descending: direction?.toLowerCase() === "desc" });
  }
  return terms;
}

export function sortValues(terms: readonly SortTerm[], message: object): SortValues {
  return terms.map(({ path, type }) => heldAt(message, path).map(type.read)[0]);
}

export function compareSortValues(terms: readonly SortTerm[], left: SortValues, right: SortValues): number {
  for (const [index, { descending }] of terms.entries()) {
    const [a, b] = [left[index], right[index]];
    const order =
      a === undefined || b === undefined ? Number(a === undefined) - Number(b === undefined) : compare(a, b);
    if (order !== 0) return descending ? -order : order;
  }
  return 0;
}

export function sortSql({ path, type, at }: SortTerm, columns: Columns): Sql {
  return type.sortSql(columnOf(path, columns, (problem) => refuseAt("order_by", at, problem)));
}

export function orderSql(terms: readonly SortTerm[], expressions: readonly Sql[]): Sql {
  return joinSql(
    expressions.map((one, index) => (terms[index]?.descending ? sql`${one} desc` : one)),
    ", ",
  );
}
