import type { AuthOptions } from "../../features/auth/settings.js";
import type { LimitOptions } from "../../features/limits/settings.js";
import type { TimeoutOptions } from "../interceptors/plugin.js";
import { flag } from "../settings/setting.js";
import type { MethodPolicy } from "./method-policy.js";

export const policySettings = {
  requireAccessPolicy: flag(
    "REQUIRE_ACCESS_POLICY",
    "Refuse to start while any method does not state who may call it, in its proto or in code.",
  ),
};

/** The options of `createApp` for method policy. */
export interface PolicyOptions {
  /** Access and limits by service (`shop.v1.Shop`) or method (`shop.v1.Shop/Refund`). They override the protos'. */
  methodPolicy?: Readonly<Record<string, MethodPolicy>>;
}

/** Every option that has a say in a method's policy. */
export type PolicySources = PolicyOptions & AuthOptions & TimeoutOptions & LimitOptions;
