import type { Call } from "../../../core/call/call.js";
import { claimedHeader } from "../../../core/call/guard.js";

/** Lowest first. */
export const priorities = ["analytics", "background", "normal", "critical"] as const;
/** How much a call matters under overload. `analytics` is shed first, and `critical` last. */
export type Priority = (typeof priorities)[number];

/** The multiple of baseline latency at which each priority is shed. */
export const shedsAt: Readonly<Record<Priority, number>> = { analytics: 1.25, background: 1.5, normal: 2, critical: 5 };

/** Anyone may ask for less than the server would give. Only a trusted caller may ask for more. */
export function askedPriority(call: Call, given: Priority, header: string, trusts: (call: Call) => boolean): Priority {
  const asked = claimedHeader(call, header)?.toLowerCase() as Priority;
  if (!priorities.includes(asked)) return given;
  return shedsAt[asked] <= shedsAt[given] || trusts(call) === true ? asked : given;
}
