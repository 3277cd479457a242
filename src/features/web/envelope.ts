import { checkKeys, checkNumber } from "cortado/plugin";

/** The JSON body of a web route's successful answer. */
export interface Envelope<T, Meta = Record<string, unknown>> {
  /** What was asked for. */
  data: T;
  /** Metadata, such as pagination. */
  meta: Meta;
}

/** `{ data, meta }`, for `c.json`. */
export function envelope<T>(data: T, meta: Record<string, unknown> = {}): Envelope<T> {
  return { data, meta };
}

/** One numbered page of a list. `total` counts the items of all pages, and pages start at 1. */
export function paginated<T>(
  items: readonly T[],
  options: {
    /** The number of items on all pages. */
    total: number;
    /** This page's number, from 1. */
    page: number;
    /** The most items on a page. */
    perPage: number;
  },
): Envelope<
  readonly T[],
  {
    /** The number of items on all pages. */
    total: number;
    /** This page's number, from 1. */
    page: number;
    /** The most items on a page. */
    per_page: number;
    /** The number of the last page. */
    last_page: number;
  }
> {
  checkKeys(options, ["total", "page", "perPage"], { throws: "never" });
  const { total, page, perPage } = options;
  checkNumber("total", total, { min: 0, whole: true });
  checkNumber("page", page, { min: 1, whole: true });
  checkNumber("perPage", perPage, { min: 1, whole: true });
  return { data: items, meta: { total, page, per_page: perPage, last_page: Math.max(1, Math.ceil(total / perPage)) } };
}

/** One page of a list, by cursor. Without a next cursor, or with an empty one, it is the last. */
export function cursorPaginated<T>(
  items: readonly T[],
  options: {
    /** What the client sends to get the next page. */
    nextCursor?: string | null | undefined;
  } = {},
): Envelope<
  readonly T[],
  {
    /** What to send to get the next page, or `null` on the last. */
    next_cursor: string | null;
    /** Whether another page follows. */
    has_more: boolean;
  }
> {
  checkKeys(options, ["nextCursor"], { throws: "never" });
  const { nextCursor } = options;
  return { data: items, meta: { next_cursor: nextCursor || null, has_more: Boolean(nextCursor) } };
}
