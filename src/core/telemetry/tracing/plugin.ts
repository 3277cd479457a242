import type { TracerProvider } from "@opentelemetry/api";
import { createKey } from "../../call/key.js";
import { callSettings } from "../../call/settings.js";
import { registeredTelemetry } from "../../log/open-telemetry.js";
import type { Plugin } from "../../plugin/plugin.js";
import { definePlugin } from "../../plugin/plugin.js";
import { SettingsError } from "../../settings/read.js";
import type { OtlpConfig } from "../otlp/config.js";
import type { Owner, SpanTap } from "./start.js";

/** The options of `createApp` for tracing. */
export interface TracingOptions {
  /** Gets this app's spans, in place of the global provider or one that the settings describe. You shut it down. */
  tracerProvider?: TracerProvider;
}

/**
 * Shows a tap every span of the app that ends, with or without an exporter. Call it in `setup`. It resolves to false if
 * the SDK is not installed, or if the provider is the user's, which is left as it is.
 */
export const tapSpansKey = createKey<(tap: SpanTap) => Promise<boolean>>("span taps");

export const tracingPlugin = ({ tracerProvider: given }: TracingOptions, config: OtlpConfig): Plugin =>
  definePlugin({
    name: "cortado:tracing",
    settings: { traceHeaderName: callSettings.traceHeaderName },
    async setup(host, { traceHeaderName }) {
      const taps = new Set<SpanTap>();
      let owner: Owner;
      // Tracing starts once, but a tap may still give a reason to an app that had none.
      const start = async (): Promise<Owner> => {
        owner ??= await (await import("./start.js")).startTracing({ host, config, given, traceHeaderName, taps });
        return owner;
      };
      if (given || registeredTelemetry()?.trace || config.traces) await start();
      else if (config.propagators?.some((name) => name.startsWith("b3"))) {
        host.log.warn("OTEL_PROPAGATORS has no effect with tracing off: only W3C's headers are passed on");
      }

      host.provide(tapSpansKey, async (tap) => {
        taps.add(tap);
        try {
          return (await start()) === "app";
        } catch (error) {
          if (!(error instanceof SettingsError)) throw error;
          taps.delete(tap);
          return false;
        }
      });
    },
  });
