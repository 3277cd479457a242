import { propagation, type TracerProvider } from "@opentelemetry/api";
import type { ReadableSpan } from "@opentelemetry/sdk-trace-node";
import type { PluginHost } from "../../plugin/host.js";
import { unlessProbe } from "../../plugin/targets.js";
import { warnIfMissing, withOptionalPeers } from "../../settings/optional-peer.js";
import { type OtlpConfig, sdkPackages } from "../otlp/config.js";
import { createExporter, exporterPackage, flushLast } from "../otlp/exporters.js";
import { besideSentry, extendSentryPropagator, sentryIsRegistered } from "./beside-sentry.js";
import { createPropagator, registerContext } from "./propagators.js";
import { routeSpansTo, usersProvider } from "./providers.js";
import { tracing } from "./tracing.js";

export type SpanTap = (span: ReadableSpan) => void;

/** Whose provider an app's spans go to. */
export type Owner = "user" | "app" | undefined;

interface Start {
  readonly host: PluginHost;
  readonly config: OtlpConfig;
  readonly given: TracerProvider | undefined;
  readonly traceHeaderName: string;
  readonly taps: ReadonlySet<SpanTap>;
}

/** Puts the span interceptor in the chain, if there is a provider or a reason to make one. */
export async function startTracing(start: Start): Promise<Owner> {
  const { host, config, given, traceHeaderName } = start;
  const { log } = host;
  const global = usersProvider();
  const sentry = sentryIsRegistered() ? global : undefined;
  const users = given ?? (sentry ? undefined : global);
  if (users && config.traces && config.tracedBy !== "Exporting spans") {
    log.warn(`${config.tracedBy} is ignored for spans, because you have a tracer provider already`);
  }
  // New Relic's key may be meant for its agent, and with Sentry the spans have somewhere to go.
  const optional = sentry || (config.tracedBy === "NEW_RELIC_LICENSE_KEY" && start.taps.size === 0);
  const own = users ? undefined : await makeProvider(start).catch(optional ? warnIfMissing(log) : undefined);
  const provider = sentry ? besideSentry(sentry, users ?? own) : (users ?? own);
  if (!provider) return undefined;

  if (sentry) await createPropagator(config.propagators, log).then(extendSentryPropagator, warnIfMissing(log));
  else await registerContext(config.propagators, log);
  if (provider !== global) host.manage({ name: "span routing", stop: routeSpansTo(provider, sentry !== undefined) });
  for (const name of propagation.fields()) host.acceptHeader(name);
  host.useEach(unlessProbe(tracing({ provider, traceHeaderName })), "span");
  return own ? "app" : "user";
}

async function makeProvider({ host, config, taps }: Start): Promise<TracerProvider | undefined> {
  const { log } = host;
  const { traces: target, resource, sampling } = config;
  if (!target && taps.size === 0) return undefined;
  const [{ createProvider }, exporter] = await withOptionalPeers(
    config.tracedBy,
    target ? [...sdkPackages, exporterPackage("traces", target)] : sdkPackages,
    () => Promise.all([import("./sdk.js"), target && createExporter<ReadableSpan[]>("traces", target, log)]),
  );
  const everything = { ratio: 1, followParent: true };
  const provider = createProvider({ resource, sampling: target ? sampling : everything, exporter, taps, log });
  host.manage({ name: "tracing", stop: () => flushLast("traces", provider, log) });
  return provider;
}
