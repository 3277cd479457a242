import { executionAsyncResource } from "node:async_hooks";
import { setFlagsFromString } from "node:v8";
import { nodeIsAtLeast } from "../../transport/server/node-version.js";

/**
 * Turns off V8's allocation-site pretenuring. After a GC with many calls open, V8 may permanently allocate their
 * objects in the old generation. Every later call then lives until a full GC, which costs a third of the throughput.
 * Running Node with `--allocation-site-pretenuring` keeps V8's default.
 */
export function keepCallsYoung(): void {
  // V8's flags are no public API, so a V8 that we have not tried is left alone.
  if (nodeIsAtLeast(27)) return;
  if (process.execArgv.some((flag) => /allocation.site.pretenuring/.test(flag))) return;
  setFlagsFromString("--no-allocation-site-pretenuring");
}

/**
 * A full GC while no tick is pending, as when idle or after a heap snapshot, drops the hidden class of
 * `process.nextTick`'s objects. V8 then builds each later one on its slow path, and an HTTP/2 call makes several.
 * Holding one tick keeps the hidden class. Returns the function that releases it.
 */
export function keepTicksFast(): () => void {
  const held = new Set<object>();
  // From Node 24 nothing else asks for the resource, and asking adds a step to every callback.
  if (!nodeIsAtLeast(24)) process.nextTick(() => held.add(executionAsyncResource()));
  return () => held.clear();
}
