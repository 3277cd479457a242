import type { Interceptor } from "../call/interceptor.js";
import { callSettings } from "../call/settings.js";
import { definePlugin, type Plugin } from "../plugin/plugin.js";
import { choosing } from "../plugin/targets.js";
import type { MethodPolicy } from "../policy/method-policy.js";
import { setting } from "../settings/setting.js";
import { traceIdFromRequest } from "./request-controls.js";
import { defaultTimeout, timeout } from "./timeout.js";
import { traceId } from "./trace-id.js";

export const traceIdSettings = {
  traceIdFromRequest: setting.flag(
    "TRACE_ID_FROM_REQUEST",
    "Take the trace ID from a request's `trace_id` field, if it is set.",
  ),
};

/** Gives each call its trace ID and its timeout. */
export const callsPlugin: Plugin = definePlugin({
  name: "cortado:calls",
  settings: { ...callSettings, ...traceIdSettings },
  setup(host, { traceHeaderName, defaultTimeoutSeconds, traceIdFromRequest: fromRequest }) {
    for (const name of [traceHeaderName, "traceparent", "tracestate", "baggage"]) host.acceptHeader(name);
    host.use(traceId(traceHeaderName), "traceId");
    if (fromRequest) host.useEach(traceIdFromRequest(traceHeaderName), "traceId");

    const usual = defaultTimeoutSeconds > 0 ? defaultTimeout(defaultTimeoutSeconds * 1000) : undefined;
    const stated = ({ timeoutMs }: MethodPolicy): Interceptor | undefined =>
      timeoutMs === undefined ? undefined : timeout(timeoutMs || Infinity);
    host.useEach(({ method, streaming }) => {
      if (!method) return choosing((call) => stated(host.policyOf(call)) ?? usual);
      return stated(host.policyOf(method)) ?? (streaming ? undefined : usual);
    }, "timeout");
  },
});
