// Follows the names in a CEL expression through the descriptors. The library looks at a name only as it evaluates it.
import { parse } from "@bufbuild/cel";
import type { DescField, DescMessage, Registry } from "@bufbuild/protobuf";
import { isWrapperDesc } from "@bufbuild/protobuf/wkt";

type Expr = NonNullable<ReturnType<typeof parse>["expr"]>;

/** As much of a value's type as tells which fields it has. `path` leads to it from `this`, through single fields. */
export type Shape =
  | { kind: "message"; desc: DescMessage; path?: readonly DescField[] | undefined }
  | { kind: "list" | "map"; item: Shape }
  | { kind: "scalar" | "unknown" };

const scalar: Shape = { kind: "scalar" };
const unknown: Shape = { kind: "unknown" };
const typeNames =
  /^(bool|bytes|double|dyn|int|list|map|null_type|optional_type|string|type|uint|google\.protobuf\..+)$/;

export function shapeOf(field: DescField, path?: readonly DescField[]): Shape {
  const { fieldKind, message } = field;
  const single = fieldKind !== "list" && fieldKind !== "map";
  let item: Shape = scalar;
  if (message && /^google\.protobuf\.(Any|Struct|Value|ListValue)$/.test(message.typeName)) item = unknown;
  else if (message && !isWrapperDesc(message))
    item = { kind: "message", desc: message, path: single ? path : undefined };
  return single ? item : { kind: fieldKind, item };
}

/** The fields that an expression reads, each as its path from `this`. It throws for bad syntax or an unknown name. */
export function fieldsRead(expression: string, self: Shape, registry: Registry): (readonly DescField[])[] {
  const read: (readonly DescField[])[] = [];

  function visit(expr: Expr | undefined, scope: ReadonlyMap<string, Shape>): Shape {
    if (!expr) return unknown;
    const { case: kind, value } = expr.exprKind;
    const name = dottedName(expr);
    if (name !== undefined && !scope.has(name.split(".")[0] as string)) return constant(name);
    if (kind === "identExpr") return scope.get(value.name) as Shape;
    if (kind === "selectExpr") return select(visit(value.operand, scope), value.field);
    if (kind === "callExpr") {
      // `strings.quote(x)` is one function, and no method of a value.
      if (value.target && dottedName(value.target) !== "strings") visit(value.target, scope);
      const [first] = value.args.map((arg) => visit(arg, scope));
      return value.function === "_[_]" && first && "item" in first ? first.item : unknown;
    }
    if (kind === "listExpr") for (const element of value.elements) visit(element, scope);
    if (kind === "structExpr") {
      for (const { keyKind, value: entry } of value.entries) {
        if (keyKind.case === "mapKey") visit(keyKind.value, scope);
        visit(entry, scope);
      }
    }
    if (kind === "comprehensionExpr") {
      const range = visit(value.iterRange, scope);
      const item = range.kind === "list" && !value.iterVar2 ? range.item : unknown;
      const inner = new Map([...scope, [value.iterVar2, unknown], [value.accuVar, unknown], [value.iterVar, item]]);
      for (const part of [value.accuInit, value.loopCondition, value.loopStep, value.result]) visit(part, inner);
    }
    return unknown;
  }

  function select(operand: Shape, name: string): Shape {
    if (operand.kind === "unknown") return unknown;
    if (operand.kind === "map") return operand.item;
    if (operand.kind !== "message") throw new Error(`a ${operand.kind} has no field "${name}"`);
    const field = operand.desc.fields.find((candidate) => candidate.name === name);
    if (!field) throw new Error(`${operand.desc.typeName} has no field "${name}"`);
    const path = operand.path && [...operand.path, field];
    if (path) read.push(path);
    return shapeOf(field, path);
  }

  /** A name that is no variable: a type, or a value of an enum. */
  function constant(name: string): Shape {
    const full = name.replace(/^\./, "");
    const dot = full.lastIndexOf(".");
    const isValue = registry.getEnum(full.slice(0, dot))?.values.some((value) => value.name === full.slice(dot + 1));
    if (isValue || typeNames.test(full) || registry.get(full)) return unknown;
    throw new Error(`"${name}" is not known: a field is written as this.name, and an enum's value in full`);
  }

  const variables = Object.entries({ this: self, now: unknown, rule: unknown, rules: unknown });
  visit(parse(expression).expr, new Map(variables));
  return read;
}

function dottedName({ exprKind }: Expr): string | undefined {
  if (exprKind.case === "identExpr") return exprKind.value.name;
  if (exprKind.case !== "selectExpr" || !exprKind.value.operand) return undefined;
  const start = dottedName(exprKind.value.operand);
  return start && `${start}.${exprKind.value.field}`;
}
