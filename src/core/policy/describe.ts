import type { DescMethod } from "@bufbuild/protobuf";
import { authenticatorsKey } from "../../features/auth/plugin.js";
import { endpointsKey } from "../../transport/rpc/plugin.js";
import type { PluginHost } from "../plugin/host.js";
import { policiesKey, toolNamesKey } from "./keys.js";
import { type MethodPolicy, type Requirement, requirements } from "./method-policy.js";

const wording: Record<Requirement, [noun: string, joint: string]> = {
  roles: ["role", " and "],
  anyRole: ["role", " or "],
  permissions: ["permission", " and "],
  anyPermission: ["permission", " or "],
  scopes: ["scope", " and "],
};

/** Each method's effective policy in a few phrases, such as `role manager` and `timeout 5s`. Call it after set-up. */
export async function describePolicies(app: Pick<PluginHost, "get">): Promise<Map<DescMethod, string[]>> {
  const policies = await app.get(policiesKey)?.();
  const described = (app.get(endpointsKey) ?? []).map(({ method, operation }) => {
    const policy = policies?.get(method) ?? {};
    const { timeoutMs, rateLimit, priority } = policy;
    const needed = describeRequirements(policy);
    const tool = app.get(toolNamesKey)?.get(method);
    const phrases = [
      policy.public && "public",
      needed.length === 0 && app.get(authenticatorsKey)?.(operation).length && "authenticated",
      ...needed,
      timeoutMs !== undefined && (timeoutMs > 0 && timeoutMs < Infinity ? `timeout ${span(timeoutMs)}` : "no timeout"),
      rateLimit && describeLimit(rateLimit),
      priority && `priority ${priority}`,
      tool && `tool ${tool}`,
    ];
    return [method, phrases.filter((phrase) => typeof phrase === "string")] as const;
  });
  return new Map(described);
}

/** What a policy asks of a principal, such as `role barista or manager`. */
export function describeRequirements(policy: MethodPolicy): string[] {
  return requirements.flatMap((field) => {
    const [noun, joint] = wording[field];
    return policy[field] ? `${noun} ${policy[field].join(joint)}` : [];
  });
}

function describeLimit(options: Exclude<MethodPolicy["rateLimit"], false | undefined>): string {
  const { key = "ip" } = options;
  const quota = "limiter" in options ? "rate limit" : `${options.limit} per ${span(options.windowMs)}`;
  return key === "global" ? `${quota} in all` : `${quota} by ${typeof key === "string" ? key : "key"}`;
}

function span(ms: number): string {
  return ms % 1000 === 0 ? `${ms / 1000}s` : `${ms}ms`;
}
