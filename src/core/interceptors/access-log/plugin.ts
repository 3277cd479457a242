import type { Interceptor } from "../../call/interceptor.js";
import { levelSetting } from "../../log/settings.js";
import { definePlugin, type Plugin } from "../../plugin/plugin.js";
import { unlessProbe } from "../../plugin/targets.js";
import { setting } from "../../settings/setting.js";
import { debugFromRequest } from "../request-controls.js";
import { debugLogging } from "./debug-logging.js";
import { type AccessLogOptions, logging } from "./logging.js";

export const accessLogSettings = {
  responseTimeLogLevel: levelSetting(
    "RESPONSE_TIME_LOG_LEVEL",
    "The level of the access lines that would be `info`: successes and callers' mistakes.",
  ),
  responseTimeLogErrorOnly: setting.flag(
    "RESPONSE_TIME_LOG_ERROR_ONLY",
    "Write no access line for a call that succeeds.",
  ),
  debugLogHeaderName: setting.header("DEBUG_LOG_HEADER_NAME", {
    default: "x-debug-log-level",
    description: "The header whose value `debug` raises one call to that level.",
  }),
  debugLogFromRequest: setting.flag(
    "DEBUG_LOG_FROM_REQUEST",
    "A request's `debug` or `enable_debug` field raises its call too.",
  ),
  disableDebugLogInterceptor: setting.flag("DISABLE_DEBUG_LOG_INTERCEPTOR", "Ignore that header and that field."),
};

/** The options of `createApp` for the access log. */
export interface LoggingOptions {
  /** Shapes the line that each call gets. `false` turns it off. */
  accessLog?: AccessLogOptions | false;
}

export const accessLogPlugin = ({ accessLog }: LoggingOptions): Plugin =>
  definePlugin({
    name: "cortado:access-log",
    settings: accessLogSettings,
    setup(host, settings) {
      const use = (interceptor: Interceptor): void => host.useEach(unlessProbe(interceptor), "accessLog");
      if (!settings.disableDebugLogInterceptor) {
        host.acceptHeader(settings.debugLogHeaderName);
        use(debugLogging(settings.debugLogHeaderName));
        if (settings.debugLogFromRequest) host.useEach(debugFromRequest, "accessLog");
      }
      const { responseTimeLogLevel: level, responseTimeLogErrorOnly: errorsOnly } = settings;
      if (accessLog !== false) use(logging({ level, errorsOnly, ...accessLog }));
    },
  });
