import type { Interceptor } from "../call/interceptor.js";
import { setting } from "../settings/setting.js";
import type { Locker } from "../stores/locker.js";
export const workerSettings = {
  disableWorkers: setting.flag(
    "DISABLE_WORKERS",
    "Run no workers, on a replica that only serves calls. It can still add jobs.",
  ),
};

/** The options of `createApp` for workers and job queues. */
export interface WorkersOptions {
  /** Interceptors for every worker's cycles. Those of `app.use` see only RPCs and web routes. */
  workerInterceptors?: readonly Interceptor[];
  /** What singletons lock with, in place of `REDIS_URL`. */
  locker?: Locker;
}
