import { type DescMethod, type DescService, getOption, type Message } from "@bufbuild/protobuf";
import type { Duration } from "@bufbuild/protobuf/wkt";
import { method, type Policy, type RateLimit, service } from "../../gen/cortado/options_pb.js";
import { checked } from "./check.js";
import { declaresPolicy } from "./declares.js";
import { type MethodPolicy, priorities } from "./method-policy.js";

/** In the order of `RateLimitKey`, after its zero. */
const keys = ["ip", "user", "api-key", "tenant", "global"] as const;

const tooNew = "which this version of Cortado does not know: upgrade it";

/** What the option of a service or a method says, if it has one. */
export function declaredPolicy(desc: DescService | DescMethod): MethodPolicy {
  if (!declaresPolicy(desc)) return {};
  return desc.kind === "service"
    ? checked(`The option (cortado.service) of ${desc.typeName}`, () => policyOf(getOption(desc, service)))
    : checked(`The option (cortado.method) of ${desc.parent.typeName}/${desc.name}`, () =>
        policyOf(getOption(desc, method)),
      );
}

function policyOf(option: Policy): MethodPolicy {
  refuseUnknown(option);
  const listed = (names: string[]): string[] | undefined => (names.length > 0 ? names : undefined);
  return {
    public: option.public,
    authenticated: option.authenticated as true | undefined,
    roles: listed(option.roles),
    anyRole: listed(option.anyRole),
    permissions: listed(option.permissions),
    anyPermission: listed(option.anyPermission),
    scopes: listed(option.scopes),
    timeoutMs: option.timeout && millisecondsOf("timeout", option.timeout),
    rateLimit: option.rateLimit && rateLimitOf(option.rateLimit),
    priority: named("priority", option.priority, priorities),
    tool: option.tool,
    idempotent: option.idempotent,
    requireIdempotencyKey: option.requireIdempotencyKey,
  };
}

function rateLimitOf(option: RateLimit): MethodPolicy["rateLimit"] {
  refuseUnknown(option);
  const { limit, window, burst, shared, slidingWindow } = option;
  if (limit === 0 && !window && !burst && !option.key && !shared && !slidingWindow) return false;
  const windowMs = window && millisecondsOf("the rate limit's window", window);
  if (!limit || !windowMs) {
    throw new TypeError("rate_limit needs a limit and a window above 0, such as {limit: 10, window: {seconds: 60}}");
  }
  const key = named("the rate limit's key", option.key, keys);
  const algorithm = slidingWindow ? "sliding-window" : undefined;
  return { limit, windowMs, burst: burst || undefined, key, shared, algorithm };
}

function millisecondsOf(what: string, { seconds, nanos }: Duration): number {
  if (seconds < 0 || nanos < 0) throw new RangeError(`${what} must not be negative`);
  return Number(seconds) * 1000 + nanos / 1e6;
}

function named<T>(what: string, number: number, names: readonly T[]): T | undefined {
  if (number < 0 || number > names.length) throw new RangeError(`${what} is ${number}, ${tooNew}`);
  return names[number - 1];
}

/** An unknown field from a newer `options.proto` may restrict access, so it must not be ignored. */
function refuseUnknown({ $unknown: [field] = [], $typeName }: Message): void {
  if (field) throw new TypeError(`it sets field ${field.no} of ${$typeName}, ${tooNew}`);
}
