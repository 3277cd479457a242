// Pieces of PostgreSQL, in which a caller's text is only ever a parameter.

/** The SQL for each field that a method offers, by its path: `{ create_time: "o.created_at" }`. It is your own text. */
export type Columns = Readonly<Record<string, string>>;

/** The `sql` tag of Kysely, Drizzle or the like. */
export type SqlTag<Fragment> = (strings: TemplateStringsArray, ...values: string[]) => Fragment;

export type Sql = readonly (string | { readonly value: string })[];

export const parameter = (value: string): Sql => [{ value }];

/** A string among `parts` is SQL. */
export function sql(strings: TemplateStringsArray, ...parts: (Sql | string)[]): Sql {
  return strings.flatMap((text, index) => [text, parts[index] ?? []].flat());
}

export function joinSql(parts: readonly Sql[], separator: string): Sql {
  return parts.flatMap((part, index) => (index === 0 ? part : [separator, ...part]));
}

/** The text, with `$1` and so on for what it adds to `values`. */
export function toText(fragment: Sql, values: unknown[]): string {
  return fragment.map((part) => (typeof part === "string" ? part : `$${values.push(part.value)}`)).join("");
}

export function toTagged<Fragment>(fragment: Sql, tag: SqlTag<Fragment>): Fragment {
  const [strings, values] = [[""], [] as string[]];
  for (const part of fragment) {
    if (typeof part === "string") strings[values.length] += part;
    else strings[values.push(part.value)] = "";
  }
  return tag(Object.assign(strings, { raw: strings }), ...values);
}
