import type { Interceptor } from "../call/interceptor.js";
import { createKey } from "../call/key.js";
import type { Operation } from "../call/operation.js";
import { callSettings } from "../call/settings.js";
import type { PluginHost } from "../plugin/host.js";
import { ambiguous } from "../plugin/path-rules.js";
import type { Plugin } from "../plugin/plugin.js";
import { definePlugin } from "../plugin/plugin.js";
import { choosing, Targets } from "../plugin/targets.js";
import { SettingsError } from "../settings/read.js";
import { flag } from "../settings/setting.js";
import { traceIdFromRequest } from "./request-controls.js";
import { defaultTimeout, timeout } from "./timeout.js";
import { traceId } from "./trace-id.js";

export const traceIdSettings = {
  traceIdFromRequest: flag(
    "TRACE_ID_FROM_REQUEST",
    "Take the trace ID from a request's `trace_id` field, if it is set.",
  ),
};

/** The options of `createApp` for timeouts. */
export interface TimeoutOptions {
  /** By service, method or web path, in place of the default timeout. 0 means none. */
  timeoutsMs?: Readonly<Record<string, number>>;
}

/** A method's timeout, where its policy has one. That outranks `timeoutsMs`, which it takes into account. */
export const methodTimeoutsKey = createKey<(operation: Operation) => number | undefined>("methods' timeouts");

/** Gives each call its trace ID and its timeout. */
export const callsPlugin = (options: TimeoutOptions): Plugin =>
  definePlugin({
    name: "cortado:calls",
    settings: { ...callSettings, ...traceIdSettings },
    setup(host, { traceHeaderName, defaultTimeoutSeconds, traceIdFromRequest: fromRequest }) {
      for (const name of [traceHeaderName, "traceparent", "tracestate", "baggage"]) host.acceptHeader(name);
      host.use(traceId(traceHeaderName), "traceId");
      if (fromRequest) host.useEach(traceIdFromRequest(traceHeaderName), "traceId");
      host.useEach(timeouts(host, options, defaultTimeoutSeconds * 1000), "timeout");
    },
  });

function timeouts(
  host: PluginHost,
  options: TimeoutOptions,
  defaultMs: number,
): (operation: Operation) => Interceptor | undefined {
  const usual = defaultMs > 0 ? defaultTimeout(defaultMs) : undefined;
  const rules = Object.entries(options.timeoutsMs ?? {}).map(([target, timeoutMs]) => {
    if (typeof timeoutMs === "number" && timeoutMs >= 0) return [target, timeout(timeoutMs || Infinity)] as const;
    throw new SettingsError(`The option timeoutsMs must give "${target}" a number, 0 or more, not ${timeoutMs}`);
  });
  const targets = new Targets("The option timeoutsMs", rules, host.services);
  const byPath = choosing((call) => {
    const rule = targets.paths.find(call);
    return rule === ambiguous ? usual : (rule ?? usual);
  });
  return (operation) => {
    if (operation.kind === "web") return targets.paths.values.length > 0 ? byPath : usual;
    if (operation.kind !== "rpc") return undefined;
    const statedMs = host.get(methodTimeoutsKey)?.(operation);
    if (statedMs !== undefined) return timeout(statedMs || Infinity);
    // A stream may last as long as it likes, unless its own method is named.
    return operation.streaming ? targets.ofMethod(operation) : (targets.ofRpc(operation) ?? usual);
  };
}
