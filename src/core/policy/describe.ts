import { type MethodPolicy, type Requirement, requirements } from "./method-policy.js";

const wording: Record<Requirement, [noun: string, joint: string]> = {
  roles: ["role", " and "],
  anyRole: ["role", " or "],
  permissions: ["permission", " and "],
  anyPermission: ["permission", " or "],
  scopes: ["scope", " and "],
};

/** A method's policy in a few phrases, such as `role manager` and `timeout 5s`. */
export function describePolicy(
  policy: MethodPolicy,
  { needsCredentials, tool }: { needsCredentials: boolean; tool: string | undefined },
): string[] {
  const { timeoutMs, rateLimit, priority } = policy;
  const needed = describeRequirements(policy);
  const phrases = [
    policy.public && "public",
    needed.length === 0 && needsCredentials && "authenticated",
    ...needed,
    timeoutMs !== undefined && (timeoutMs > 0 && timeoutMs < Infinity ? `timeout ${span(timeoutMs)}` : "no timeout"),
    rateLimit && describeLimit(rateLimit),
    priority && `priority ${priority}`,
    policy.idempotent && `idempotent (Idempotency-Key${policy.requireIdempotencyKey ? " required" : ""})`,
    tool && `tool ${tool}`,
  ];
  return phrases.filter((phrase) => typeof phrase === "string");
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
