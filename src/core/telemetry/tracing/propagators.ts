import { context, propagation, type TextMapPropagator } from "@opentelemetry/api";
import type { Logger } from "../../log/logger.js";
import { registeredTelemetry } from "../../log/open-telemetry.js";
import { warnIfMissing, withOptionalPeers } from "../../settings/optional-peer.js";
import type { PropagatorName } from "../otlp/config.js";

/** Registers the global context manager and propagator, unless the user has registered their own. */
export async function registerContext(names: readonly PropagatorName[] | undefined, log: Logger): Promise<void> {
  if (!registeredTelemetry()?.context) {
    const load = () => import("@opentelemetry/context-async-hooks");
    const { AsyncLocalStorageContextManager } = await withOptionalPeers("Tracing", packages, load);
    if (!registeredTelemetry()?.context)
      context.setGlobalContextManager(new AsyncLocalStorageContextManager().enable());
  }
  const registered = registeredTelemetry()?.propagation;
  if (registered && !(names && ours.has(registered))) return;
  const propagator = await createPropagator(names, log);
  ours.add(propagator);
  propagation.disable();
  propagation.setGlobalPropagator(propagator);
}

const packages = ["@opentelemetry/context-async-hooks", "@opentelemetry/core"];
/** Propagators that an app registered, which a later app may replace. */
const ours = new WeakSet<TextMapPropagator>();

/** Reads and writes the formats that `OTEL_PROPAGATORS` names: by default W3C's trace context and baggage. */
export async function createPropagator(
  names: readonly PropagatorName[] = ["tracecontext", "baggage"],
  log: Logger,
): Promise<TextMapPropagator> {
  const core = await withOptionalPeers("Tracing", packages, () => import("@opentelemetry/core"));
  const loadB3 = () => import("@opentelemetry/propagator-b3");
  const wantsB3 = names.some((name) => name.startsWith("b3"));
  const b3 = wantsB3
    ? await withOptionalPeers("OTEL_PROPAGATORS", ["@opentelemetry/propagator-b3"], loadB3).catch(warnIfMissing(log))
    : undefined;
  const makers = {
    tracecontext: () => new core.W3CTraceContextPropagator(),
    baggage: () => new core.W3CBaggagePropagator(),
    b3: () => b3 && new b3.B3Propagator(),
    b3multi: () => b3 && new b3.B3Propagator({ injectEncoding: b3.B3InjectEncoding.MULTI_HEADER }),
    none: () => undefined,
  };
  const propagators = names.flatMap((name): TextMapPropagator | [] => makers[name]() ?? []);
  // Either form of B3 is read, so the headers of both must reach it.
  const alsoRead = b3
    ? ["b3", ...new b3.B3Propagator({ injectEncoding: b3.B3InjectEncoding.MULTI_HEADER }).fields()]
    : [];
  const composite = new core.CompositePropagator({ propagators });
  const fields = [...new Set([...composite.fields(), ...alsoRead])];
  return Object.assign(composite, { fields: () => fields });
}
