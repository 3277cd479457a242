// A path such as `address.city` or `labels.env` in a filter or an `order_by`.
import type { DescField, DescMessage } from "@bufbuild/protobuf";
import { FeatureSet_FieldPresence } from "@bufbuild/protobuf/wkt";
import { fieldNamed, type Holder, nestedType, quote, valueAt } from "../fields/access.js";
import { behaviorOf } from "../fields/behavior.js";
import type { Columns, Sql } from "./sql.js";
import { type ValueType, valueTypeOf } from "./value-types.js";

export interface FieldPath {
  readonly fields: readonly DescField[];
  readonly last: DescField;
  /** With proto names, and without the key. */
  readonly name: string;
  /** The key, if the last field is a map and the path goes into it. */
  readonly key: string | undefined;
  /** Of its values. A message and a whole map have none. */
  readonly type: ValueType | undefined;
  /** Whether it passes a repeated field. */
  readonly many: boolean;
  /** Whether the last field's zero counts as not set. */
  readonly implicit: boolean;
}

/** The paths that a method offers, each with all below it, or else every field that a caller can see. */
export type Offered = readonly string[] | undefined;

export function resolvePath(
  root: DescMessage,
  names: readonly string[],
  offered: Offered,
  refuse: (problem: string) => never,
): FieldPath {
  const fields: DescField[] = [];
  let key: string | undefined;
  const unknown = (): never =>
    refuse(
      `${quote(names.join("."))} is not ${offered ? `one of the fields ${offered.join(", ")}` : `a field of ${root.name}`}`,
    );
  for (const name of names) {
    const last = fields.at(-1);
    if (last?.fieldKind === "map") key = key === undefined ? name : unknown();
    else fields.push(fieldNamed(last ? (nestedType(last) ?? unknown()) : root, name) ?? unknown());
  }
  const last = fields.at(-1) ?? unknown();
  const name = fields.map((field) => field.name).join(".");
  // A filter on a secret would give it away bit by bit.
  const isHidden = fields.some((field) => behaviorOf(field).inputOnly || field.proto.options?.debugRedact);
  const isBelowOffered = offered?.some((path) => name.startsWith(`${path}.`)) ?? true;
  if (!offered?.includes(name) && (isHidden || !isBelowOffered)) unknown();
  const many = fields.some(({ fieldKind }) => fieldKind === "list");
  if (many && last.fieldKind === "map") refuse(`${name} is a map in a list, which cannot be searched`);
  const type = last.fieldKind === "map" && key === undefined ? undefined : valueTypeOf(last);
  const isSingle = last.fieldKind === "scalar" || last.fieldKind === "enum";
  return {
    fields,
    last,
    name,
    key,
    type,
    many,
    implicit: isSingle && last.presence === FeatureSet_FieldPresence.IMPLICIT,
  };
}

/** Resolves a path that the program gave. */
export function ownPath(root: DescMessage, path: string, option: string): FieldPath {
  const resolved = resolvePath(root, path.split("."), [path], () => {
    throw new TypeError(
      `${option}: ${root.name} has no field "${path}". Use the names of the proto, as in create_time.`,
    );
  });
  if (resolved.key !== undefined) throw new TypeError(`${option}: name the map, not its key as in "${path}"`);
  return resolved;
}

/** What a message holds at a path: nothing if it is not set, and each item of a list. */
export function heldAt(message: object, { fields, last, key, type, implicit }: FieldPath): unknown[] {
  let held: unknown[] = [message];
  for (const field of fields) {
    const zero = field === last && implicit ? type?.zero : undefined;
    held = held.flatMap((holder) => valueAt(holder as Holder, field) ?? zero ?? []);
  }
  return key === undefined
    ? held
    : held.flatMap((map) => (Object.hasOwn(map as Holder, key) ? [(map as Holder)[key]] : []));
}

export function columnOf({ name }: FieldPath, columns: Columns, refuse: (problem: string) => never): Sql {
  if (Object.hasOwn(columns, name)) return [`(${columns[name]})`];
  return refuse(`${quote(name)} is not one of the fields ${Object.keys(columns).join(", ")}`);
}
