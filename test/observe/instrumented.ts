// A service whose team starts Sentry's SDK, or OpenTelemetry's with its HTTP instrumentation, before anything else.
import { createRequire } from "node:module";

const { SENTRY_AT, SENTRY_RATE, SDK_AT } = process.env;
let flush = async () => {};
if (SENTRY_AT) {
  const Sentry = await import("@sentry/node");
  const tracing = SENTRY_RATE && { tracesSampleRate: Number(SENTRY_RATE) };
  Sentry.init({ dsn: SENTRY_AT, registerEsmLoaderHooks: false, sendClientReports: false, ...tracing });
  flush = () => Sentry.flush(10_000);
} else {
  const { HttpInstrumentation } = await import("@opentelemetry/instrumentation-http");
  const { OTLPTraceExporter } = await import("@opentelemetry/exporter-trace-otlp-proto");
  const { BatchSpanProcessor, NodeTracerProvider } = await import("@opentelemetry/sdk-trace-node");
  const exporter = new OTLPTraceExporter({ url: `${SDK_AT}/v1/traces` });
  const provider = new NodeTracerProvider({ spanProcessors: [new BatchSpanProcessor(exporter)] });
  provider.register();
  new HttpInstrumentation().enable();
  createRequire(import.meta.url)("node:http");
  flush = () => provider.shutdown();
}

const { createApp } = await import("../../src/index.js");
const { closeClient, createClient } = await import("../../src/transport/client/index.js");
const { withSpan } = await import("../../src/features/telemetry/index.js");
const { Echo } = await import("../gen/echo_pb.js");
const { echoHandlers } = await import("../support/app.js");

const next = createClient(Echo, process.env.NEXT);
const say = (note) => withSpan("inner", () => next.say(note));
await createApp()
  .service(Echo, { ...echoHandlers, say })
  .afterStop(flush)
  .afterStop(() => closeClient(next))
  .run();
