// The SQL that finds the rows after a cursor, in a form that an index serves. Nulls sort last, as in a default index.
import type { Cursor } from "./page-token.js";
import { joinSql, parameter, type Sql, sql } from "./sql.js";

export interface SortColumn {
  readonly expression: Sql;
  readonly descending: boolean;
}

/** The database writes the cursor, since a `Date` or a number would lose its microseconds or last digits. */
export function cursorSql(columns: readonly SortColumn[]): Sql {
  return sql`json_build_array(${joinSql(
    columns.map(({ expression }) => sql`to_json(${expression}) #>> '{}'`),
    ", ",
  )})::text`;
}

/**
 * Conditions to query in turn until the page is full. Joined by `or`, they would make the database read its index
 * from the start. The last column is the key: it is never null, and has the direction of the one before.
 */
export function rangesAfter([column, ...rest]: readonly SortColumn[], [value, ...others]: Cursor): Sql[] {
  const { expression, descending } = column as SortColumn;
  const beyond = descending ? "<" : ">";
  if (rest.length === 0) return [sql`${expression} ${beyond} ${parameter(value as string)}`];
  const later = sql`(${joinSql(rangesAfter(rest, others), " or ")})`;
  if (value === null) {
    const ties = sql`(${expression} is null and ${later})`;
    return descending ? [ties, sql`${expression} is not null`] : [ties];
  }
  const [own, key] = [parameter(value as string), rest.length === 1 ? rest[0] : undefined];
  const values =
    key?.descending === descending
      ? sql`(${expression}, ${key.expression}) ${beyond} (${own}, ${parameter(others[0] as string)})`
      : sql`(${expression} ${beyond}= ${own} and (${expression} ${beyond} ${own} or ${later}))`;
  return descending ? [values] : [values, sql`${expression} is null`];
}
