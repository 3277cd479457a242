// The paths of an update mask (AIP-134 and AIP-161).
import { type DescField, type DescMessage, isFieldSet, type Message, ScalarType } from "@bufbuild/protobuf";
import { badRequest } from "cortado/errors/details";
import { fieldNamed, type Holder, nestedType, quote, valueAt } from "./access.js";

/** A field, or a key in a map or a `Struct`. */
export type Step = DescField | string;
export type MaskPath = readonly Step[];

const maxPaths = 1000;
const maxPathChars = 1000;
const segment = /(?:`((?:[^`]|``)*)`|([^.`]+))(?:\.(?!$)|$)/y;

/** The immutable paths that `resources()` has taken out of a mask, for `applyUpdateMask` to compare. */
export const removedPaths = new WeakMap<object, readonly MaskPath[]>();

/** The paths that an update writes. `*` is the path with no steps, and no mask stands for all that `update` sets. */
export function pathsOf(desc: DescMessage, update: Holder, texts: readonly string[], field: string): MaskPath[] {
  if (texts.length === 0) return populated(desc, update);
  if (texts.length > maxPaths) throw badRequest({ field, description: `it may have ${maxPaths} paths` });
  if (texts.length === 1 && texts[0] === "*") return [[]];
  return texts.map((text, index) =>
    parsePath(desc, text, (problem) => {
      throw badRequest({ field: `${field}.paths[${index}]`, description: `${quote(text)} ${problem}` });
    }),
  );
}

function populated(desc: DescMessage, holder: Holder): MaskPath[] {
  return desc.fields
    .filter((field) => isFieldSet(holder as Message, field))
    .flatMap((field) => {
      const nested = field.fieldKind === "message" && nestedType(field);
      const inner = nested ? populated(nested, valueAt(holder, field) as Holder) : [];
      return inner.length > 0 ? inner.map((path) => [field, ...path]) : [[field]];
    });
}

function parsePath(root: DescMessage, text: string, refuse: (problem: string) => never): MaskPath {
  if (text.length > maxPathChars) refuse(`is longer than ${maxPathChars} characters`);
  const steps: Step[] = [];
  let last: DescField | undefined;
  segment.lastIndex = 0;
  do {
    const [, quoted, bare] = segment.exec(text) ?? refuse("is not a path");
    if (bare === "*") refuse("has a wildcard, which may only be the whole mask");
    const name = bare ?? (quoted as string).replaceAll("``", "`");
    if (last?.fieldKind === "list") refuse(`goes into the list ${last.name}, which is only replaced whole`);
    if (last?.fieldKind === "map" && steps.at(-1) === last) {
      steps.push(mapKey(last.mapKey, name) ?? refuse(`has no valid key of ${last.name}`));
    } else if (last && isJson(last)) {
      // A Value may hold anything, so it is replaced whole.
      if (last.message?.name === "Struct") steps.push(name);
    } else {
      const desc: DescMessage = last
        ? (nestedType(last) ?? refuse(`goes into ${last.name}, which has no fields`))
        : root;
      last = fieldNamed(desc, name) ?? refuse(`is not a field of ${root.name}`);
      steps.push(last);
    }
  } while (segment.lastIndex < text.length);
  return steps;
}

const isJson = ({ message }: DescField): boolean =>
  /^google\.protobuf\.(?:Struct|Value)$/.test(message?.typeName ?? "");

function mapKey(type: ScalarType, name: string): string | undefined {
  if (type === ScalarType.STRING) return name === "__proto__" ? undefined : name;
  return (type === ScalarType.BOOL ? /^(?:true|false)$/ : /^(?:0|-?[1-9]\d{0,19})$/).test(name) ? name : undefined;
}

export function pathText(path: MaskPath): string {
  const key = (name: string): string => (/^[\w-]+$/.test(name) ? name : `\`${name.replaceAll("`", "``")}\``);
  return path.map((step) => (typeof step === "string" ? key(step) : step.name)).join(".") || "*";
}

export function hasField(path: MaskPath, test: (field: DescField) => boolean): boolean {
  return path.some((step) => typeof step !== "string" && test(step));
}

/** What is left of the paths that start with `step`. A path that has ended covers all below it. */
export function pathsBelow(paths: readonly MaskPath[], step: Step): MaskPath[] {
  return paths.filter((path) => path.length === 0 || path[0] === step).map((path) => path.slice(1));
}
