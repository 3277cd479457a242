import { type Call, checkKeys, checkNumber, claimedHeader, type Priority, priorities } from "cortado/plugin";

/** The multiple of baseline latency at which each priority is shed. */
export type Thresholds = Readonly<Record<Priority, number>>;

export const rank = (priority: Priority): number => priorities.indexOf(priority);

/** Names a list of thresholds, lowest priority first. */
export function thresholdsOf(multiples: readonly number[]): Partial<Thresholds> {
  return Object.fromEntries(priorities.map((priority, i) => [priority, multiples[i]]));
}

export function checkThresholds(given: Partial<Thresholds> = {}): Thresholds {
  checkKeys(given, priorities, { throws: "always" });
  const { analytics = 1.25, background = 1.5, normal = 2, critical = 5 } = given;
  const thresholds = { analytics, background, normal, critical };
  let min = 1.01;
  for (const priority of priorities) min = checkNumber(`latencyThresholds.${priority}`, thresholds[priority], { min });
  return thresholds;
}

/** Any caller may lower its priority. Only a trusted one may raise it. */
export function askedPriority(call: Call, given: Priority, header: string, trusts: (call: Call) => boolean): Priority {
  const asked = claimedHeader(call, header)?.toLowerCase() as Priority;
  if (!priorities.includes(asked)) return given;
  return rank(asked) <= rank(given) || trusts(call) === true ? asked : given;
}
