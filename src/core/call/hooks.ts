import type { Message } from "@bufbuild/protobuf";
import type { MessageHook } from "./call.js";

/** Calls each hook in order. Returns a promise only if a hook did. */
export function runHooks(hooks: readonly MessageHook[], message: Message, from = 0): Promise<void> | undefined {
  for (let i = from; i < hooks.length; i++) {
    const result = hooks[i]?.(message);
    if (result instanceof Promise) return result.then(() => runHooks(hooks, message, i + 1));
  }
  return undefined;
}
