import type { DescMethod } from "@bufbuild/protobuf";
import type { Interceptor } from "../../../core/call/interceptor.js";
import { Code } from "../../../core/errors/code.js";
import { messageOf } from "../../../core/errors/inspect.js";
import { checkNumber } from "../../../core/settings/check-option.js";
import type { ClientCall } from "../client-call.js";
import type { LoadBalancing } from "../options.js";
import { retry } from "../resilience/retry.js";

/** What a service config says of one method. */
export interface MethodConfig {
  readonly timeoutMs?: number | undefined;
  readonly waitForReady?: boolean | undefined;
  readonly maxSendBytes?: number | undefined;
  readonly maxReceiveBytes?: number | undefined;
  readonly retry?: Interceptor | undefined;
}

export interface ServiceConfig {
  readonly loadBalancing: LoadBalancing;
  readonly shuffleAddresses: boolean;
  readonly healthService: string | undefined;
  methodConfig(method: DescMethod): MethodConfig;
}

/** The JSON of `grpc.service_config.ServiceConfig`, as far as it is read. */
interface Json {
  loadBalancingPolicy?: string;
  loadBalancingConfig?: Record<string, { shuffleAddressList?: boolean }>[];
  healthCheckConfig?: { serviceName?: string };
  retryThrottling?: { maxTokens: number; tokenRatio: number };
  methodConfig?: MethodJson[];
}

interface MethodJson {
  name?: { service?: string; method?: string }[];
  timeout?: Duration;
  waitForReady?: boolean;
  maxRequestMessageBytes?: number;
  maxResponseMessageBytes?: number;
  /** grpc-js's spellings of those two. */
  maxRequestBytes?: number;
  maxResponseBytes?: number;
  hedgingPolicy?: unknown;
  retryPolicy?: {
    maxAttempts: number;
    initialBackoff: Duration;
    maxBackoff: Duration;
    backoffMultiplier: number;
    retryableStatusCodes: (string | number)[];
  };
}

type Duration = string | { seconds?: number; nanos?: number };

interface Context {
  /** The most attempts that a policy may ask for. With 1 there are no retries. */
  readonly maxAttempts: number;
  readonly maxReplayBytes: number;
  warn(message: string): void;
}

const policies = new Map<string, LoadBalancing>([
  ["round_robin", "round_robin"],
  ["pick_first", "pick_first"],
  ["least_request", "least_request"],
  ["least_request_experimental", "least_request"],
]);

/** Reads the option `grpc.service_config`. */
export function parseServiceConfig(text: string, context: Context): ServiceConfig {
  try {
    const json: Json = JSON.parse(text);
    const byName = new Map<string, MethodConfig>();
    for (const entry of json.methodConfig ?? []) {
      const config = methodConfigOf(entry, json, context);
      for (const { service = "", method = "" } of entry.name ?? []) byName.set(`${service}/${method}`, config);
    }
    return {
      ...balancingOf(json, context),
      healthService: json.healthCheckConfig?.serviceName,
      methodConfig: ({ parent: { typeName }, name }) =>
        byName.get(`${typeName}/${name}`) ?? byName.get(`${typeName}/`) ?? byName.get("/") ?? {},
    };
  } catch (cause) {
    throw new TypeError(`grpc.service_config is not valid: ${messageOf(cause)}`, { cause });
  }
}

/** The first policy that is known wins, and gRPC's default is `pick_first`. */
function balancingOf(json: Json, { warn }: Context): Pick<ServiceConfig, "loadBalancing" | "shuffleAddresses"> {
  const listed = (json.loadBalancingConfig ?? []).flatMap((entry) => Object.entries(entry));
  if (json.loadBalancingPolicy) listed.push([json.loadBalancingPolicy.toLowerCase(), {}]);
  const [name = "", config] = listed.find(([name]) => policies.has(name)) ?? [];
  const loadBalancing = policies.get(name) ?? (listed.length > 0 ? "round_robin" : "pick_first");
  const first = listed[0]?.[0];
  if (first && first !== name) warn(`the balancing policy "${first}" is not supported, so ${loadBalancing} is used`);
  return { loadBalancing, shuffleAddresses: config?.shuffleAddressList === true };
}

function methodConfigOf(entry: MethodJson, json: Json, context: Context): MethodConfig {
  const size = (value: number | undefined): number | undefined =>
    value === undefined ? undefined : checkNumber("a message's size", Number(value), { min: 0 });
  if (entry.hedgingPolicy) context.warn("hedgingPolicy is not supported, so each call is sent once");
  return {
    timeoutMs: entry.timeout === undefined ? undefined : millisecondsOf("timeout", entry.timeout),
    waitForReady: entry.waitForReady,
    maxSendBytes: size(entry.maxRequestMessageBytes ?? entry.maxRequestBytes),
    maxReceiveBytes: size(entry.maxResponseMessageBytes ?? entry.maxResponseBytes),
    retry: entry.retryPolicy && retryOf(entry.retryPolicy, json.retryThrottling, context),
  };
}

/** gRFC A6's retries. A method that has a retry policy is assumed to be idempotent. */
function retryOf(
  policy: NonNullable<MethodJson["retryPolicy"]>,
  throttling: Json["retryThrottling"],
  context: Context,
): Interceptor {
  const retrying = retry({
    idempotent: true,
    codes: policy.retryableStatusCodes.map(codeOf),
    maxAttempts: Math.min(policy.maxAttempts, context.maxAttempts),
    initialBackoffMs: millisecondsOf("initialBackoff", policy.initialBackoff),
    maxBackoffMs: millisecondsOf("maxBackoff", policy.maxBackoff),
    backoffMultiplier: Math.max(1, policy.backoffMultiplier),
    maxPushbackMs: Number.MAX_SAFE_INTEGER,
    maxReplayBytes: context.maxReplayBytes,
    // gRPC stops retrying when half of its tokens are gone.
    budget: throttling ? { ratio: throttling.tokenRatio, reserve: Math.max(1, throttling.maxTokens / 2) } : false,
  });
  return (anyCall, next) => {
    const call = anyCall as ClientCall;
    // Inside retry(), a second policy would multiply the attempts.
    if (call.scope !== call) return next();
    const commitOnHeaders = (error: unknown): never => {
      call.committed ||= call.hasHeaders;
      throw error;
    };
    return retrying(call, () => next().catch(commitOnHeaders));
  };
}

function codeOf(name: string | number): Code {
  if (typeof name === "number") return name;
  const plain = name.replaceAll("_", "").toLowerCase().replace("cancelled", "canceled");
  const code = Object.entries(Code).find(([key]) => key.toLowerCase() === plain)?.[1];
  if (typeof code !== "number") throw new TypeError(`"${name}" is not a status code`);
  return code;
}

function millisecondsOf(name: string, value: Duration): number {
  if (typeof value === "object") return (value.seconds ?? 0) * 1000 + (value.nanos ?? 0) / 1e6;
  if (!/^\d+(\.\d+)?s$/.test(value)) throw new TypeError(`${name} must be a duration such as "1.5s"`);
  return Number.parseFloat(value) * 1000;
}
