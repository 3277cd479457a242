import { setting } from "../settings/setting.js";
import type { MethodPolicy, Priority } from "./method-policy.js";

export const policySettings = {
  requireAccessPolicy: setting.flag(
    "REQUIRE_ACCESS_POLICY",
    "Refuse to start while any method does not state who may call it, in its proto or in code.",
  ),
};

/** The options of `createApp` for method policy. */
export interface PolicyOptions {
  /** Access and limits by service (`shop.v1.Shop`) or method (`shop.v1.Shop/Refund`). They override the protos'. */
  methodPolicy?: Readonly<Record<string, MethodPolicy>>;
  /** By service, method or web path, in place of the default timeout. 0 means none. */
  timeoutsMs?: Readonly<Record<string, number>>;
}

/** Every option that contributes to a policy. */
export interface PolicySources extends PolicyOptions {
  auth?: { public?: readonly string[]; overrides?: Readonly<Record<string, unknown>> };
  shedding?: { priorities?: Readonly<Record<string, Priority>> };
}
