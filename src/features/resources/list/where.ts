// Turns a filter into SQL. No part is ever null, so that `not` means what it does in memory.
import type { Condition, Test } from "./condition.js";
import { columnOf } from "./field-path.js";
import { passes } from "./matches.js";
import { type Columns, joinSql, parameter, type Sql, sql } from "./sql.js";
import { refuseAt } from "./syntax.js";
import { text, type ValueType } from "./value-types.js";

export function whereSql(condition: Condition, columns: Columns): Sql {
  if (!("parts" in condition)) return testSql(condition, columns);
  const parts = condition.parts.map((part) => whereSql(part, columns));
  if (parts.length === 0) return ["true"];
  return sql`(${condition.kind === "not" ? "not " : ""}${joinSql(parts, ` ${condition.kind} `)})`;
}

function testSql(test: Test, columns: Columns): Sql {
  const { type, many, key, last, fields, implicit } = test.path;
  const column = columnOf(test.path, columns, (problem) => refuseAt("filter", test.at, problem));
  const cast = (json: Sql): Sql => sql`${json}::${type?.sqlType ?? "text"}`;
  if (many) {
    const items = sql`jsonb_array_elements_text(to_jsonb(${column})) as filter_item`;
    return sql`exists (select from ${items} where ${valueSql(test, cast(["filter_item"]))})`;
  }
  if (last.fieldKind === "map" && key === undefined) return sql`(${column} is not null and ${column}::jsonb != '{}')`;
  const value = key === undefined ? column : cast(sql`(${column} ->> ${parameter(key)}::text)`);
  // The null of a field with no presence is read as zero.
  const nullPasses = implicit && fields.length === 1 && type !== undefined && passes(test, type.zero);
  return sql`(${valueSql(test, value)} ${nullPasses ? sql`or ${value} is null` : sql`and ${value} is not null`})`;
}

function valueSql(test: Test, value: Sql): Sql {
  const { type, implicit } = test.path;
  if (test.kind === "compare") return (type as ValueType).compareSql(value, test.operator, test.value);
  if (test.kind === "set")
    return !implicit ? ["true"] : type ? type.compareSql(value, "!=", type.zero) : sql`length(${value}) > 0`;
  const pattern = test.pieces.map((piece) => piece.replace(/[%_\\]/g, "\\$&")).join("%");
  // In the C collation, `lower` changes ASCII letters alone.
  const subject = test.anyCase ? sql`lower${text.sortSql(value)}` : sql`${value}::text`;
  return sql`${subject} ${test.negated ? "not like" : "like"} ${parameter(pattern)}::text`;
}
