/**
 * Resource APIs as Google's AIPs describe them: field behaviours, filters, paging, update masks, etags and names.
 * @module cortado/resources
 */

export { checkEtag, etagOf } from "./etag.js";
export { applyUpdateMask } from "./fields/apply-mask.js";
export { type Filter, type FilterOptions, parseFilter } from "./list/filter.js";
export { type OrderBy, parseOrderBy } from "./list/order-by.js";
export {
  createPager,
  type ListRequest,
  type Page,
  type PageClauses,
  type PageQuery,
  type Pager,
  type PagerOptions,
} from "./list/pager.js";
export type { Columns, SqlTag } from "./list/sql.js";
export { type NameParts, type ResourceName, resourceName } from "./name.js";
export { resources } from "./plugin.js";
