import type { DescMethod } from "@bufbuild/protobuf";
import type { Registry } from "prom-client";
import type { AppContext } from "../../core/call/app-context.js";
import { checkHeaderName } from "../../core/call/header-name.js";
import { chain, type Interceptor } from "../../core/call/interceptor.js";
import type { Operation } from "../../core/call/operation.js";
import { randomId } from "../../core/call/random-id.js";
import { logging } from "../../core/interceptors/access-log/logging.js";
import { declaresIdempotent } from "../../core/policy/declares.js";
import { metricsKey } from "../../core/telemetry/metrics/key.js";
import { defaultBuckets, rpcMetrics } from "../../core/telemetry/metrics/rpc-metrics.js";
import { tracing } from "../../core/telemetry/tracing/tracing.js";
import type { ChannelConfig } from "./config/config.js";
import type { ClientOptions } from "./options.js";

/** One method, as it is called from one app or from none. */
export interface Binding {
  readonly operation: Operation;
  readonly registry: Registry | undefined;
  readonly chain: Interceptor;
}

/** Checks a client's options, and gives the function that composes a method's chain. */
export function binder(
  { target, settings }: ChannelConfig,
  options: ClientOptions,
): (method: DescMethod, app?: AppContext) => Binding {
  const { interceptors = [], accessLog, metrics } = options;
  if (!Array.isArray(interceptors)) throw new TypeError("interceptors must be a list");
  if (metrics && typeof metrics.registerMetric !== "function") {
    throw new TypeError("metrics must be a prom-client Registry, such as app.metrics, or false");
  }
  const ownHeader = options.traceHeaderName && checkHeaderName("traceHeaderName", options.traceHeaderName);
  const span = tracing({ attributes: { "server.address": target.host, "server.port": target.port } });
  const inner = [...(accessLog === false ? [] : [logging(accessLog)]), ...interceptors];
  // This refuses what is no interceptor.
  chain(...inner);

  return (method, app) => {
    const name = `/${method.parent.typeName}/${method.name}`;
    const apps = app?.get(metricsKey);
    const registry = (metrics ?? apps?.registry) || undefined;
    const buckets = apps && registry === apps.registry ? apps.buckets : defaultBuckets;
    const counted = registry ? [rpcMetrics({ registry, side: "client", buckets })(method)] : [];
    const { retry } = settings.methodConfig(method);
    return {
      operation: { kind: "client", name, method, streaming: method.methodKind !== "unary", app },
      registry,
      chain: chain(
        ...(options.untraced ? [] : [span]),
        sendTraceId(ownHeader || (app?.settings.traceHeaderName ?? "x-trace-id")),
        ...(declaresIdempotent(method) ? [sendIdempotencyKey] : []),
        ...counted,
        ...inner,
        ...(retry ? [retry] : []),
      ),
    };
  };
}

/** Outside every `retry`, so that all attempts share the key. A `request_id` takes its place at the server. */
const sendIdempotencyKey: Interceptor = (call, next) => {
  if (!call.metadata.has("idempotency-key")) call.metadata.push("idempotency-key", randomId());
  return next();
};

function sendTraceId(headerName: string): Interceptor {
  const name = headerName.toLowerCase();
  return (call, next) => {
    const given = call.metadata.find(name);
    const isInherited = call.traceId !== "";
    call.traceId = given || call.traceId || randomId();
    // An ID of our own needs no checking.
    if (given === undefined && !isInherited) call.metadata.push(name, call.traceId);
    else if (!given) call.metadata.set(name, call.traceId);
    return next();
  };
}
