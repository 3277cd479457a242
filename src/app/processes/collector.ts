import { executionAsyncResource } from "node:async_hooks";
import { setFlagsFromString } from "node:v8";
import { nodeIsAtLeast } from "../../transport/server/node-version.js";

/**
 * If V8 collects while many calls are open, it may decide for good that what some line allocates is long-lived, and put it
 * straight into the old generation. That keeps every later call alive until a full collection, and costs the unlucky
 * process a third of its throughput. Running Node with `--allocation-site-pretenuring` keeps V8's default.
 */
export function keepCallsYoung(): void {
  // V8's flags are no public API, so a V8 that we have not tried is left alone.
  if (nodeIsAtLeast(27)) return;
  if (process.execArgv.some((flag) => /allocation.site.pretenuring/.test(flag))) return;
  setFlagsFromString("--no-allocation-site-pretenuring");
}

/**
 * A full collection while no tick is pending, as in an idle spell or a heap snapshot, drops the shape of the objects that
 * `process.nextTick` makes. V8 then builds each later one the slow way, and an HTTP/2 call makes several. Holding one
 * tick keeps the shape. Returns the function that lets it go.
 */
export function keepTicksFast(): () => void {
  const held = new Set<object>();
  // From Node 24 nothing else asks for the resource, and asking adds a step to every callback.
  if (!nodeIsAtLeast(24)) process.nextTick(() => held.add(executionAsyncResource()));
  return () => held.clear();
}
