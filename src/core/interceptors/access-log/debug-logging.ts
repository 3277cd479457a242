import type { Interceptor } from "../../call/interceptor.js";
import { levelNamed } from "../../log/levels.js";

/** Lets a caller have one call logged in more detail, by naming a level in a header. `debug` is the most it can ask for. */
export function debugLogging(headerName = "x-debug-log-level"): Interceptor {
  const name = headerName.toLowerCase();
  return (call, next) => {
    const asked = call.metadata.find(name);
    if (asked !== undefined) {
      const level = levelNamed(asked);
      call.logLevel = level === "trace" ? "debug" : (level ?? call.logLevel);
    }
    return next();
  };
}
