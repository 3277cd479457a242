import type { DescField, DescMessage, Message } from "@bufbuild/protobuf";
import type { Call } from "../../call/call.js";
import type { Interceptor } from "../../call/interceptor.js";
import type { Operation } from "../../call/operation.js";
import { once } from "../../codec/once.js";
import type { LogFields } from "../../log/context.js";
import { isRedacted, redacted } from "./message-json.js";

/** Chooses the log fields to take from a request message. */
export type Pick = (request: Message, call: Call) => LogFields | undefined;

/** Bounded, since the value comes from the caller and goes on every line of the call. */
const maxLength = 256;

/**
 * Adds fields from each request message to the call's later log lines. A path of proto names, such as `order.id`, is
 * logged as `grpc.request.order.id` by every method whose request has such a scalar or enum. A function picks freely.
 */
export function requestLogFields(fields: readonly string[] | Pick): Interceptor {
  if (typeof fields !== "function" && !(Array.isArray(fields) && fields.every((path) => typeof path === "string"))) {
    throw new TypeError('requestLogFields() takes a list of paths, such as ["order.id"], or a function');
  }
  const pickerOf = once(
    ({ method }: Operation) => method && (typeof fields === "function" ? fields : pickPaths(method.input, fields)),
  );
  return (call, next) => {
    const pick = pickerOf(call.operation);
    if (pick) call.onRequest((request) => call.addLogFields(pick(request, call) ?? {}));
    return next();
  };
}

function pickPaths(desc: DescMessage, paths: readonly string[]): Pick | undefined {
  const found = paths.flatMap((path) => {
    const steps = resolve(desc, path.split("."));
    return steps ? [{ key: `grpc.request.${path}`, steps }] : [];
  });
  if (found.length === 0) return undefined;
  return (request) => Object.fromEntries(found.map(({ key, steps }) => [key, read(request, steps)]));
}

function resolve(desc: DescMessage, [name, ...rest]: string[]): DescField[] | undefined {
  const field = desc.fields.find((candidate) => candidate.name === name || candidate.localName === name);
  if (rest.length === 0) return field?.fieldKind === "scalar" || field?.fieldKind === "enum" ? [field] : undefined;
  const inner = field?.fieldKind === "message" ? resolve(field.message, rest) : undefined;
  return field && inner && [field, ...inner];
}

function read(request: Message, steps: DescField[]): unknown {
  if (steps.some(isRedacted)) return redacted;
  let value: unknown = request;
  for (const { oneof, localName } of steps) {
    const holder = value as Record<string, { case?: string; value?: unknown } | undefined> | undefined;
    const chosen = oneof && holder?.[oneof.localName];
    value = oneof ? (chosen?.case === localName ? chosen.value : undefined) : holder?.[localName];
  }
  if (typeof value === "number") return steps.at(-1)?.enum?.value[value]?.name ?? value;
  if (typeof value === "bigint") return String(value);
  if (value instanceof Uint8Array) value = Buffer.from(value.subarray(0, maxLength)).toString("base64");
  return typeof value === "string" ? value.slice(0, maxLength) : value;
}
