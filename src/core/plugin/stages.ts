/** The default order, outermost first. A unary response is encoded between the two lists. */
export const outerStages = [
  "traceId",
  "span",
  "inspect",
  "metrics",
  "clientIp",
  "auth",
  "accessLog",
  "shed",
  "rateLimit",
  "timeout",
  "recovery",
] as const;
/** The stages nearest the handler, the outer one first. */
export const innerStages = ["user", "validation"] as const;
/** A worker has no caller to guard against, and logs and counts its cycles itself. */
export const workerStages: readonly Stage[] = ["span", "inspect"];
export const stages: readonly Stage[] = [...outerStages, ...innerStages];

/** A place in the chain of interceptors. Within a stage, Cortado's own come first. */
export type Stage = (typeof outerStages)[number] | (typeof innerStages)[number];
