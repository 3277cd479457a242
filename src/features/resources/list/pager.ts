import type { DescMessage, MessageInitShape } from "@bufbuild/protobuf";
import { messageOf } from "cortado/errors";
import { badRequest } from "cortado/errors/details";
import { checking, checkKeys, checkNumber, currentCall } from "cortado/plugin";
import { canonical } from "../canonical.js";
import { ownPath } from "./field-path.js";
import { type FilterOptions, filterReader } from "./filter.js";
import { cursorSql, rangesAfter } from "./keyset.js";
import { matches } from "./matches.js";
import { compareSortValues, orderSql, type SortTerm, sortSql, sortTerms, sortValues } from "./order-by.js";
import { appSecrets, type Cursor, minSecretChars, openToken, sealToken } from "./page-token.js";
import { type Columns, type Sql, type SqlTag, sql, toTagged, toText } from "./sql.js";
import type { Value } from "./value-types.js";
import { whereSql } from "./where.js";

/** What a List method offers. */
export interface PagerOptions extends FilterOptions {
  /** A field that is unique and always set, such as `id`. It breaks ties. */
  key: string;
  /** For `query`. Its keys are the default `fields`. */
  columns?: Columns;
  /** The order for a request that names none. By default the key's. */
  orderBy?: string;
  /** The fields that a caller may sort by, such as those with an index. By default `fields`. */
  sortable?: readonly string[];
  /** For a request that names none. 50 by default. */
  pageSize?: number;
  /** A request for more gets this many. 1,000 by default. */
  maxPageSize?: number;
  /** Seals the tokens, in place of `PAGE_TOKEN_SECRET`. */
  secret?: string;
}

/** The fields that a pager reads. A token is bound to the request's others too. */
export interface ListRequest {
  /** At most this many. */
  readonly pageSize?: number | undefined;
  /** The previous page's `nextPageToken`. */
  readonly pageToken?: string | undefined;
  /** As for `parseFilter`. */
  readonly filter?: string | undefined;
  /** As for `parseOrderBy`. */
  readonly orderBy?: string | undefined;
}

/** One page of a list. */
export interface Page<Item> {
  /** In order. */
  items: Item[];
  /** Empty on the last page. */
  nextPageToken: string;
}

/** The parts of `select …, {cursor} as cursor from … where {where} order by {orderBy} limit {limit}`. */
export interface PageClauses<Fragment> {
  /** The row's position. Select it as `cursor`. */
  readonly cursor: Fragment;
  /** The filter, and where the page starts. */
  readonly where: Fragment;
  /** The order, ending in the key. */
  readonly orderBy: Fragment;
  /** One more than the page needs, which tells whether there is another. */
  readonly limit: number;
}

/** The query for a page, as text for `pg`. */
export interface PageQuery extends PageClauses<string> {
  /** The parameters. */
  readonly values: unknown[];
  /** Adds a parameter of your own to `values`, and gives its `$n`. */
  bind(value: unknown): string;
  /** The same clauses as fragments of Kysely or Drizzle, given its `sql` tag. */
  with<Fragment>(tag: SqlTag<Fragment>): PageClauses<Fragment>;
}

/** Answers a List method's requests. */
export interface Pager<Schema extends DescMessage> {
  /** A page from PostgreSQL. `run` gives the rows of a query, and may be called twice. */
  query<Row extends object>(
    request: ListRequest,
    run: (query: PageQuery) => PromiseLike<readonly Row[]>,
  ): Promise<Page<Row>>;
  /** A page of messages that are in memory. */
  slice<Item extends MessageInitShape<Schema>>(request: ListRequest, all: Iterable<Item>): Page<Item>;
}

/** Filters, sorts and pages by keyset (AIP-132, AIP-158 and AIP-160), so that no row is missed or given twice. */
export function createPager<Schema extends DescMessage>(schema: Schema, options: PagerOptions): Pager<Schema> {
  const { columns, fields = columns && Object.keys(columns), sortable = fields, search, secret } = options;
  const { maxPageSize = 1000, pageSize: usualSize = Math.min(50, maxPageSize) } = options;
  const { readFilter, key, usualOrder } = checking(`the pager of ${schema.name}`, () => {
    const sizes = ["pageSize", "maxPageSize"] as const;
    checkKeys(options, ["key", "columns", "fields", "search", "orderBy", "sortable", "secret", ...sizes], {
      throws: "always",
    });
    checkNumber("maxPageSize", maxPageSize, { min: 1, whole: true });
    checkNumber("pageSize", usualSize, { min: 1, max: maxPageSize, whole: true });
    if (secret !== undefined && !(secret.length >= minSecretChars))
      throw new TypeError(`secret needs ${minSecretChars} characters or more`);
    for (const path of Object.keys(columns ?? {})) ownPath(schema, path, "columns");
    for (const path of options.sortable ?? []) ownPath(schema, path, "sortable");
    const [key, ...more] = ownOrder(schema, options.key ?? "");
    if (!key || more.length > 0) throw new TypeError('key must name the one field that is unique, such as "id"');
    const usualOrder = ownOrder(schema, options.orderBy ?? "");
    const needed = [...[key, ...usualOrder].map(({ path }) => path.name), ...(search ?? [])];
    const missing = columns && needed.find((name) => !Object.hasOwn(columns, name));
    if (missing) throw new TypeError(`${missing} needs a column`);
    return { readFilter: filterReader(schema, { fields, search }), key, usualOrder };
  });

  function read(request: ListRequest, source: string) {
    const { pageSize = 0, pageToken, ...rest } = request;
    if (pageSize < 0) throw badRequest({ field: "page_size", description: "it must not be negative" });
    if (Object(request).skip) throw badRequest({ field: "skip", description: "it is not supported: use page_token" });
    const condition = readFilter(request.filter ?? "");
    const asked = sortTerms(schema, request.orderBy ?? "", sortable);
    const order = asked.length > 0 ? asked : usualOrder;
    const keyAt = order.findIndex(({ path }) => path.name === key.path.name);
    const tieBreak = { ...key, descending: order.at(-1)?.descending ?? false };
    const terms = keyAt < 0 ? [...order, tieBreak] : order.slice(0, keyAt + 1);

    const call = currentCall();
    const secrets = secret === undefined ? appSecrets() : [secret];
    // Fields that are not set are left out, so that tokens outlive a release that adds one.
    const given = Object.entries(rest).filter(
      ([, value]) => value && canonical(value).length !== (typeof value === "object" ? 2 : 0),
    );
    const sorting = terms.map(({ path, descending }) => [path.name, descending]);
    const scope = canonical([source, schema.typeName, call?.name, call?.tenant, sorting, Object.fromEntries(given)]);
    const size = Math.min(Number(pageSize) || usualSize, maxPageSize);
    const pageOf = <Item>(items: Item[], cursorOf: (item: Item) => Cursor): Page<Item> => ({
      items: items.slice(0, size),
      nextPageToken: items.length > size ? sealToken(secrets, scope, cursorOf(items[size - 1] as Item)) : "",
    });
    return {
      condition,
      terms,
      tieBreak,
      size,
      pageOf,
      after: pageToken ? openToken(secrets, scope, pageToken) : undefined,
    };
  }

  return {
    async query<Row extends object>(request: ListRequest, run: (query: PageQuery) => PromiseLike<readonly Row[]>) {
      if (!columns) throw new TypeError(`the pager of ${schema.name} needs the option columns to make a query`);
      const { condition, terms, tieBreak, size, after, pageOf } = read(request, "sql");
      // The tie-break keeps its column's own type and collation, so that the primary key's index serves it.
      const expressions = terms.map((term) =>
        term === tieBreak ? [`(${columns[key.path.name]})`] : sortSql(term, columns),
      );
      const sorted = terms.map(({ descending }, index) => ({ descending, expression: expressions[index] as Sql }));
      const [filter, cursor, orderBy] = [whereSql(condition, columns), cursorSql(sorted), orderSql(terms, expressions)];
      let rows: Row[] = [];
      for (const where of after ? rangesAfter(sorted, after).map((range) => sql`(${filter} and ${range})`) : [filter]) {
        if (rows.length <= size)
          rows = rows.concat(await run(queryOf({ cursor, where, orderBy, limit: size + 1 - rows.length })));
      }
      // Read from the first row too, so that a query with no cursor fails before its list has a second page.
      if (rows[0]) cursorIn(rows[0]);
      return pageOf(rows, cursorIn);
    },

    slice(request, all) {
      const { condition, terms, after, pageOf } = read(request, "memory");
      const start = after?.map((text, index) => (text === null ? undefined : revive(text, terms[index] as SortTerm)));
      const sorted = [...all]
        .filter((item) => matches(condition, item))
        .map((item) => ({ item, values: sortValues(terms, item) }))
        .filter(({ values }) => !start || compareSortValues(terms, values, start) > 0)
        .sort((a, b) => compareSortValues(terms, a.values, b.values));
      const page = pageOf(sorted, ({ values }) => values.map((value) => (value === undefined ? null : String(value))));
      return { ...page, items: page.items.map(({ item }) => item) };
    },
  };
}

/** A bad order in the options is the program's fault, not a caller's. */
function ownOrder(schema: DescMessage, text: string): SortTerm[] {
  try {
    return sortTerms(schema, text, undefined);
  } catch (error) {
    throw new TypeError(`"${text}" cannot order it: ${messageOf(error)}`);
  }
}

function queryOf({ limit, ...clauses }: PageClauses<Sql>): PageQuery {
  const each = <Fragment>(render: (clause: Sql) => Fragment): PageClauses<Fragment> => ({
    cursor: render(clauses.cursor),
    where: render(clauses.where),
    orderBy: render(clauses.orderBy),
    limit,
  });
  const values: unknown[] = [];
  return {
    ...each((clause) => toText(clause, values)),
    values,
    bind: (value) => `$${values.push(value)}`,
    with: (tag) => each((clause) => toTagged(clause, tag)),
  };
}

function cursorIn({ cursor }: { cursor?: unknown }): Cursor {
  // A plugin of Kysely's parses text that looks like JSON.
  const values = typeof cursor === "string" && cursor.startsWith("[") ? JSON.parse(cursor) : cursor;
  if (!Array.isArray(values))
    throw new TypeError("a page's rows need their position: select the query's cursor as cursor");
  if (values.at(-1) === null) throw new TypeError("a pager's key is null in a row, so it cannot page");
  return values;
}

function revive(text: string, { type: { zero } }: SortTerm): Value {
  if (typeof zero === "boolean") return text === "true";
  return typeof zero === "bigint" ? BigInt(text) : typeof zero === "number" ? Number(text) : text;
}
