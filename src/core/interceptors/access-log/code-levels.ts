import { Code } from "../../errors/code.js";
import { hasTraits, isFaultCode } from "../../errors/traits.js";
import type { LogLevel } from "../../log/context.js";

// The levels are go-grpc-middleware's, so that alerts carry over.
const levels: Readonly<Record<Code, readonly [server: LogLevel, client: LogLevel]>> = {
  [Code.OK]: ["info", "debug"],
  [Code.Canceled]: ["info", "debug"],
  [Code.Unknown]: ["error", "info"],
  [Code.InvalidArgument]: ["info", "debug"],
  [Code.DeadlineExceeded]: ["warn", "info"],
  [Code.NotFound]: ["info", "debug"],
  [Code.AlreadyExists]: ["info", "debug"],
  [Code.PermissionDenied]: ["warn", "info"],
  [Code.ResourceExhausted]: ["warn", "debug"],
  [Code.FailedPrecondition]: ["warn", "debug"],
  [Code.Aborted]: ["warn", "debug"],
  [Code.OutOfRange]: ["warn", "debug"],
  [Code.Unimplemented]: ["error", "warn"],
  [Code.Internal]: ["error", "warn"],
  [Code.Unavailable]: ["warn", "warn"],
  [Code.DataLoss]: ["error", "warn"],
  [Code.Unauthenticated]: ["info", "info"],
};

/** The level of a code, unless a server's error was given a severity that is not its code's usual one. */
export function defaultLevelOf(code: Code, isClient: boolean, error?: unknown): LogLevel {
  const level = levels[code][isClient ? 1 : 0];
  if (isClient || error === undefined || !hasTraits(error)) return level;
  const usual = isFaultCode(error.code) ? "error" : "info";
  // Refusals are `info` so that they are not reported, but shedding load still deserves its warning.
  return error.severity === usual || (error.severity === "info" && level === "warn") ? level : error.severity;
}

const statusCodes: Readonly<Record<number, Code>> = {
  401: Code.Unauthenticated,
  403: Code.PermissionDenied,
  404: Code.NotFound,
  409: Code.AlreadyExists,
  429: Code.ResourceExhausted,
  499: Code.Canceled,
  501: Code.Unimplemented,
  503: Code.Unavailable,
  504: Code.DeadlineExceeded,
};

/** The code of a web route that answered without throwing. */
export function codeOfStatus(status = 200): Code {
  return status < 400 ? Code.OK : (statusCodes[status] ?? (status < 500 ? Code.InvalidArgument : Code.Internal));
}
