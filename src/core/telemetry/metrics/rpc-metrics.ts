import { performance } from "node:perf_hooks";
import type { DescMethod } from "@bufbuild/protobuf";
import type { Registry } from "prom-client";
import type { Interceptor } from "../../call/interceptor.js";
import { watch } from "../../call/watch.js";
import { Code } from "../../errors/code.js";
import { codeOf, ownCodeOf } from "../../errors/status-error.js";
import { type CounterSeries, counterFamily, histogramFamily } from "./series.js";

/** In seconds. Prometheus's own defaults, which existing dashboards assume. */
export const defaultBuckets: readonly number[] = [0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10];

const typeLabels = {
  unary: "unary",
  server_streaming: "server_stream",
  client_streaming: "client_stream",
  bidi_streaming: "bidi_stream",
} as const;

export interface RpcMetricsOptions {
  registry: Registry;
  side: "server" | "client";
  /** The bounds of the time histograms. Without them there are only counters. */
  buckets: readonly number[] | undefined;
}

/** go-grpc-middleware's metrics. Returns a function that binds one method's series and gives its interceptor. */
export function rpcMetrics({ registry, side, buckets }: RpcMetricsOptions): (method: DescMethod) => Interceptor {
  const counter = (name: string, help: string) => counterFamily(registry, `grpc_${side}_${name}`, help);
  const histogram = (name: string, help: string) =>
    buckets && histogramFamily(registry, `grpc_${side}_${name}`, help, buckets);
  const families = {
    started: counter("started_total", "RPCs that have started."),
    handled: counter("handled_total", "RPCs that have ended, by code."),
    received: counter("msg_received_total", "Messages received."),
    sent: counter("msg_sent_total", "Messages sent."),
    seconds: histogram("handling_seconds", "Time from the start of an RPC to its end."),
    first: histogram("first_msg_seconds", "Time from the start of a response stream to its first message."),
  };
  const codeOfFailure = side === "client" ? ownCodeOf : codeOf;

  return (method) => {
    const type = typeLabels[method.methodKind];
    const labels = { grpc_type: type, grpc_service: method.parent.typeName, grpc_method: method.name };
    const started = families.started.with(labels);
    const received = families.received.with(labels);
    const sent = families.sent.with(labels);
    const seconds = families.seconds?.with(labels);
    const first = type === "server_stream" || type === "bidi_stream" ? families.first?.with(labels) : undefined;
    const handled: CounterSeries[] = [families.handled.with({ ...labels, grpc_code: "OK" })];
    const tally = { received: () => void received.value++, sent: () => void sent.value++ };
    const responses = side === "server" ? "sent" : "received";

    const end = (code: Code, startMs: number): void => {
      handled[code] ??= families.handled.with({ ...labels, grpc_code: Code[code] });
      handled[code].value++;
      seconds?.observe((performance.now() - startMs) / 1000);
    };

    return (call, next) => {
      const startMs = performance.now();
      started.value++;
      call.tally = tally;
      if (first) {
        const timeFirst = (): void => {
          first.observe((performance.now() - startMs) / 1000);
          call.tally = tally;
          tally[responses]();
        };
        call.tally = { ...tally, [responses]: timeFirst };
      }
      return watch(call, next(), (failed, error) => end(failed ? codeOfFailure(error) : Code.OK, startMs));
    };
  };
}
