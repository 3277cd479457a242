import type { TracerProvider } from "@opentelemetry/api";
import { callSettings } from "../../call/settings.js";
import { registeredTelemetry } from "../../log/open-telemetry.js";
import { definePlugin, type Plugin } from "../../plugin/plugin.js";
import { SettingsError } from "../../settings/read.js";
import { type OtlpConfig, sdkPackages } from "../otlp/config.js";
import { spansKey } from "./key.js";
import type { Owner, SpanTap } from "./start.js";

/** The options of `createApp` for tracing. */
export interface TracingOptions {
  /** Gets this app's spans, in place of the global provider or one that the settings describe. You shut it down. */
  tracerProvider?: TracerProvider;
}

export const tracingPlugin = ({ tracerProvider: given }: TracingOptions, config: OtlpConfig): Plugin =>
  definePlugin({
    name: "cortado:tracing",
    settings: { traceHeaderName: callSettings.traceHeaderName },
    async setup(host, { traceHeaderName }) {
      const taps = new Set<SpanTap>();
      let owner: Owner;
      // Tracing starts once, but a later tap may turn it on in an app that had it off.
      const start = async (): Promise<Owner> => {
        owner ??= await (await import("./start.js")).startTracing({ host, config, given, traceHeaderName, taps });
        return owner;
      };
      if (given || registeredTelemetry()?.trace || config.traces) await start();
      else if (config.propagators?.some((name) => name.startsWith("b3"))) {
        host.log.warn("OTEL_PROPAGATORS has no effect with tracing off: only W3C's headers are passed on");
      }

      host.provide(spansKey, {
        async tap(listener) {
          const users = given ?? (await import("./providers.js")).usersProvider();
          if (users) {
            const stop = (await import("./listen.js")).listenTo(users, listener);
            host.manage({ name: "span listener", stop });
            return { traced: stop !== undefined };
          }
          taps.add(listener);
          try {
            return { traced: (await start()) === "app" };
          } catch (error) {
            if (!(error instanceof SettingsError)) throw error;
            taps.delete(listener);
            return { traced: false, install: `npm install --save-dev ${sdkPackages.join(" ")}` };
          }
        },
      });
    },
  });
