import { format } from "node:util";
import { checkKeys } from "../settings/check-keys.js";
import { AppError, type AppErrorOptions, errorOptionNames } from "./app-error.js";
import { Code } from "./code.js";
import { isError, messageOf, typeNameOf } from "./inspect.js";
import { hasTraits, publicStatusOf, unwrapAbort } from "./traits.js";

/** What a wrapping error adds to its cause. */
export type WrapOptions = Omit<AppErrorOptions, "cause">;

/**
 * Adds context to any thrown value: the message is `prefix: message`. The type name, stack, code, details, severity and
 * fields stay the origin's, unless `options` give others. The prefix never reaches a caller.
 */
export function wrap(thrown: unknown, prefix: string, options: WrapOptions = {}): AppError {
  if (typeof prefix !== "string") throw new TypeError("wrap() takes the error first, then a prefix as text");
  return wrapper(thrown, [prefix, messageOf(thrown)].filter(Boolean).join(": "), options);
}

/** Any thrown value as an `AppError`, with the same message. One that is already is returned as it is. */
export function adopt(thrown: unknown, options?: WrapOptions): AppError {
  if (!options && hasTraits(thrown) && thrown instanceof AppError) return thrown;
  return wrapper(thrown, messageOf(thrown), options ?? {});
}

/** Makes an error as `util.format` makes text. `%w` stands for an inner error's message, and wraps that error. */
export function errorf(template: string, ...values: unknown[]): AppError {
  const inner: unknown[] = [];
  let index = 0;
  const plainTemplate = template.replace(/%[%sdifjoOcw]/g, (verb) => {
    if (verb === "%%") return values.length > 0 ? verb : "%";
    const at = index++;
    if (at >= values.length) return verb;
    if (verb === "%w") inner.push(values[at]);
    // `format` would write an error's whole stack into the message.
    if (verb === "%w" || (verb === "%s" && isError(values[at]))) values[at] = messageOf(values[at]);
    return verb === "%w" ? "%s" : verb;
  });
  const message = format(plainTemplate, ...values);
  if (inner.length === 0) return new AppError(message, { skipFrames: 1 });
  return wrapper(inner.length === 1 ? inner[0] : new AggregateError(inner), message, {});
}

function wrapper(cause: unknown, message: string, options: WrapOptions): AppError {
  checkKeys(options, [...errorOptionNames, "code"], { throws: "never" });
  const unwrapped = unwrapAbort(cause);
  const inner = hasTraits(unwrapped) ? unwrapped : undefined;
  const before = publicStatusOf(cause);
  // A new code drops the old message, details and severity. A ClientError's never become public.
  const recoded = options.code !== undefined && options.code !== before?.code;
  const restated = options.code !== undefined || options.details !== undefined;
  const kept = recoded ? undefined : restated ? before : inner;
  const error = new AppError(message, {
    cause,
    code: options.code ?? kept?.code ?? Code.Internal,
    details: options.details ?? kept?.details,
    severity: options.severity ?? (recoded ? undefined : inner?.severity),
    fields: { ...inner?.fields, ...options.fields },
    skipFrames: (options.skipFrames ?? 0) + 2,
    stack: "cause",
  });
  if (isError(cause)) error.name = typeNameOf(cause);
  if (!restated) return error.setPublicStatus(before);
  return error.setPublicStatus({
    code: error.code,
    message: recoded ? undefined : before?.message,
    details: error.details,
  });
}
