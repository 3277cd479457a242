import type { Call } from "../call/call.js";
import type { Limiter, Quota } from "../stores/limiter.js";

/** Whose quota a call uses. A function may give `undefined` for a call that is not limited. */
export type RateLimitKey =
  "ip" | "user" | "api-key" | "tenant" | "global" | ((call: Call) => string | undefined | Promise<string | undefined>);

/** A quota that is counted in this process's memory. */
export interface MemoryLimiterOptions extends Quota {
  /** Past this many keys, the one unused for longest is forgotten. 100,000 by default. */
  maxKeys?: number;
}

/** What every rate limit takes, whoever counts the calls. */
export interface CommonRateLimitOptions {
  /** `ip` by default. */
  key?: RateLimitKey;
  /** The header of the `api-key` key. By default the app's `API_KEY_HEADER`. */
  header?: string;
  /** Names the limit in headers, metrics and Redis. `default` by default. */
  name?: string;
  /** When the limiter fails, `open` admits the call and `closed` refuses it with `Unavailable`. `open` by default. */
  onFailure?: "open" | "closed";
  /** Whether admitted calls get the `RateLimit` headers too, as they do by default. */
  headers?: boolean;
}

/** A quota that `rateLimit` counts itself. */
export interface QuotaOptions extends MemoryLimiterOptions {
  /** Count in the app's Redis, across replicas. Without `REDIS_URL`, each process counts for itself. */
  shared?: boolean;
}

/** Whom `rateLimit` counts, and against what: a quota, or a limiter of your own. */
export type RateLimitOptions = CommonRateLimitOptions &
  (
    | QuotaOptions
    | {
        /** Counts the calls, in place of a quota. */
        limiter: Limiter;
      }
  );
