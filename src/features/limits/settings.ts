import { headerSetting } from "../../core/call/header-name.js";
import { ipRanges } from "../../core/call/ip.js";
import type { SettingValues } from "../../core/settings/read.js";
import { flag, itemsOf, setting } from "../../core/settings/setting.js";
import { checkThresholds, type Priority, priorities, thresholdsOf } from "./shedding/priority.js";
import type { ShedOptions } from "./shedding/shed.js";

function parseProxies(text: string): readonly string[] {
  ipRanges(itemsOf(text));
  return itemsOf(text);
}

function parseThresholds(text: string): readonly number[] | undefined {
  const multiples = itemsOf(text).map(Number);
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
  disableRateLimit: flag("DISABLE_RATE_LIMIT", "Ignore `RATE_LIMIT_PER_SECOND`. Limits set in code stay."),
  trustedProxies: setting.custom(
    "TRUSTED_PROXIES",
    "IP addresses, CIDR ranges, loopback or private, with commas",
    parseProxies,
    {
      description: "The proxies that are trusted to report the client's address.",
    },
  ),
  trustedProxyDepth: setting.integer("TRUSTED_PROXY_DEPTH", {
    default: 5,
    min: 1,
    description: "The most proxies that may stand between the client and us.",
  }),
  clientIpHeader: headerSetting("CLIENT_IP_HEADER", {
    default: "x-forwarded-for",
    description: "The header that those proxies write, such as `forwarded` or `x-real-ip`.",
  }),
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
