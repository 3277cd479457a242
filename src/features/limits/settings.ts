import { type Priority, priorities, type SettingValues, setting } from "cortado/plugin";
import { checkThresholds, thresholdsOf } from "./shedding/priority.js";
import type { ShedOptions } from "./shedding/shed.js";

function parseThresholds(text: string): readonly number[] | undefined {
  const multiples = text.split(",").map(Number);
  checkThresholds(thresholdsOf(multiples));
  return multiples.length === priorities.length ? multiples : undefined;
}

export const limitSettings = {
  rateLimitPerSecond: setting.number("RATE_LIMIT_PER_SECOND", {
    default: 0,
    min: 0,
    max: 1e9,
    description: "The calls a second that each process admits, from all callers together. 0 means no limit.",
  }),
  rateLimitBurst: setting.integer("RATE_LIMIT_BURST", {
    min: 0,
    max: 1e12,
    description: "How many of them may come at once. By default, and at 0, one second's worth.",
  }),
  disableRateLimit: setting.flag("DISABLE_RATE_LIMIT", "Ignore `RATE_LIMIT_PER_SECOND`. Limits set in code stay."),
  loadShedding: setting.boolean("LOAD_SHEDDING", {
    description: "Refuse calls under overload, lowest priority first. By default on only with the option `shedding`.",
  }),
  loadSheddingThresholds: setting.custom(
    "LOAD_SHEDDING_THRESHOLDS",
    "four rising numbers above 1, such as 1.25,1.5,2,5",
    parseThresholds,
    {
      description:
        "The multiples of baseline latency at which analytics, background, normal and critical calls are shed.",
    },
  ),
};

/** The options of `createApp` for load shedding. */
export interface LimitOptions {
  /** Switches load shedding on, and tunes it. */
  shedding?: ShedOptions & {
    /** By service, method or web path. The function `priority` wins where it gives one. */
    priorities?: Readonly<Record<string, Priority>>;
  };
}

export type LimitSettings = SettingValues<typeof limitSettings>;
