import { performance } from "node:perf_hooks";
import type { Call } from "../../call/call.js";
import type { Interceptor } from "../../call/interceptor.js";
import { watch } from "../../call/watch.js";
import { once } from "../../codec/once.js";
import { Code } from "../../errors/code.js";
import { serializeError } from "../../errors/json/serialize.js";
import { codeOf, isUnexpected, ownCodeOf } from "../../errors/status-error.js";
import type { LogFields, LogLevel } from "../../log/context.js";
import { millisecondsText } from "../../log/json-text.js";
import { checkedLevel } from "../../log/levels.js";
import { checkKeys } from "../../settings/check-keys.js";
import { checkFunction } from "../../settings/check-option.js";
import { accessLineOf } from "./access-line.js";
import { codeOfStatus, defaultLevelOf } from "./code-levels.js";

/** Where one of the functions gives `undefined`, the default applies. */
export interface AccessLogOptions {
  /** The level of successful calls, and of the failures that by default share it. `info` on a server, `debug` on a client. */
  level?: LogLevel;
  /** Leaves out the calls that succeed. */
  errorsOnly?: boolean;
  /** Also writes a line as each call starts. */
  logStart?: boolean;
  /** The level of the line for a call that ends with this code. */
  codeToLevel?: (code: Code, call: Call) => LogLevel | undefined;
  /** The code that the line shows. What the caller gets does not change. */
  errorToCode?: (error: unknown, call: Call) => Code | undefined;
  /** The fields that take the place of `grpc.time_ms`. */
  durationField?: (durationMs: number) => LogFields;
  /** Decides, once a call has ended, whether it gets a line. */
  shouldLog?: (
    call: Call,
    outcome: {
      /** The status that the call ended with. */
      code: Code;
      /** What was thrown, if the call failed. */
      error: unknown;
      /** How long the call took. */
      durationMs: number;
    },
  ) => boolean;
}

/** Writes one line for each call of any kind, when it ends. */
export function logging(options: AccessLogOptions = {}): Interceptor {
  checkKeys(options, ["level", "errorsOnly", "logStart", "codeToLevel", "errorToCode", "durationField", "shouldLog"]);
  const { errorsOnly, logStart, codeToLevel, errorToCode, durationField, shouldLog } = options;
  const routineLevel = options.level === undefined ? undefined : checkedLevel("level", options.level);
  for (const [name, value] of Object.entries({ codeToLevel, errorToCode, durationField, shouldLog })) {
    if (value !== undefined) checkFunction(name, value);
  }
  const lineOf = once(accessLineOf);

  const codeFor = (call: Call, failed: boolean, error: unknown): Code => {
    if (!failed) return call.kind === "web" ? codeOfStatus(call.http?.status) : Code.OK;
    const chosen = errorToCode?.(error, call);
    if (typeof chosen === "number" && chosen in Code) return chosen;
    return call.kind === "client" ? ownCodeOf(error) : codeOf(error);
  };

  const levelFor = (call: Call, code: Code, error?: unknown): LogLevel => {
    const chosen = codeToLevel?.(code, call);
    if (chosen !== undefined) return checkedLevel("the result of codeToLevel", chosen);
    const isClient = call.kind === "client";
    const level = defaultLevelOf(code, isClient, error);
    return routineLevel !== undefined && level === defaultLevelOf(Code.OK, isClient) ? routineLevel : level;
  };

  const writeEnd = (call: Call, startMs: number, failed: boolean, error: unknown): void => {
    const code = codeFor(call, failed, error);
    if (errorsOnly && code === Code.OK) return;
    const level = levelFor(call, code, error);
    if (!call.baseLog.allows(level, call)) return;
    const durationMs = Math.round((performance.now() - startMs) * 1000) / 1000;
    if (shouldLog && !shouldLog(call, { code, error, durationMs })) return;

    const line = lineOf(call.operation);
    let members = line.opening(call) + line.closing(call, code);
    const more = durationField?.(durationMs);
    if (!durationField) members += line.beforeDuration + millisecondsText(durationMs);
    if (failed) {
      // A client error's stack is useless, and costs more than the rest of the call.
      const stack = defaultLevelOf(code, false) === "error" || (call.kind !== "client" && isUnexpected(error));
      members += `,"err":${JSON.stringify(serializeError(error, { stack }))}`;
    }
    call.baseLog.writeMembers(level, call, { members, keys: line.keys, more }, line.finished(call, code));
  };

  const writeStart = (call: Call): void => {
    const level = levelFor(call, Code.OK);
    if (!call.baseLog.allows(level, call)) return;
    const line = lineOf(call.operation);
    call.baseLog.writeMembers(level, call, { members: line.opening(call), keys: line.keys }, line.started);
  };

  // A fault in one of the user's functions must not change how the call ends.
  const write = (call: Call, startMs: number | undefined, failed: boolean, error?: unknown): void => {
    try {
      if (startMs === undefined) writeStart(call);
      else writeEnd(call, startMs, failed, error);
    } catch (err) {
      call.log.error({ err, call: call.name, call_error: error }, "could not write the access line");
    }
  };

  return (call, next) => {
    const startMs = performance.now();
    if (logStart) write(call, undefined, false);
    return watch(call, next(), (failed, outcome) => write(call, startMs, failed, failed ? outcome : undefined));
  };
}
