import { hostname } from "node:os";
import type { Event, Exception, StackFrame } from "@sentry/node";
import type { Frame } from "cortado/errors";
import { checkKeys } from "cortado/plugin";
import { isSentryDsn } from "./addresses.js";
import { flatten, type Report, type Reporter } from "./report.js";
import { contextOf, Requests, tagsOf } from "./sdk.js";

/** The Sentry project that gets the reports. */
export interface SentryOptions {
  /** The project's DSN, from its client keys in Sentry. */
  dsn: string;
  /** The host's name by default. */
  serverName?: string | undefined;
}

/** Reports to Sentry through a client of its own, so `Sentry.init` is neither needed nor disturbed. Needs `@sentry/node`. */
export async function sentryReporter(options: SentryOptions): Promise<Reporter> {
  checkKeys(options, ["dsn", "serverName"]);
  const { dsn, serverName = hostname() } = options;
  if (!isSentryDsn(dsn)) throw new TypeError("dsn must be a Sentry DSN, such as https://KEY@HOST/PROJECT");
  const { NodeClient, makeNodeTransport, defaultStackParser } = await import("@sentry/node");
  const requests = new Requests();
  const createClient = (): InstanceType<typeof NodeClient> => {
    const before = process.listeners("beforeExit");
    const client = new NodeClient({
      dsn,
      transport: makeNodeTransport,
      transportOptions: { httpModule: requests, keepAlive: false },
      stackParser: defaultStackParser,
      integrations: [],
      sendClientReports: false,
    });
    // The client listens there to flush logs and metrics, of which it gets none.
    for (const added of process.listeners("beforeExit")) if (!before.includes(added)) process.off("beforeExit", added);
    return client;
  };
  // After a 429 a client drops events for a while, so crashes have their own.
  const [usual, forCrashes] = [createClient(), createClient()];

  return {
    report: (report, signal) =>
      new Promise<void>((resolve, reject) => {
        requests.abortOn(signal);
        const event = { ...eventOf(report), server_name: serverName };
        const client = report.severity === "fatal" ? forCrashes : usual;
        const off = client.on("afterSendEvent", (sent, { statusCode }) => {
          if (sent !== event) return;
          queueMicrotask(off);
          if (statusCode && statusCode < 300) resolve();
          else
            reject(
              new Error(statusCode ? `Sentry answered ${statusCode}` : "Sentry is unreachable or limits our rate"),
            );
        });
        // Unlike captureEvent, this mixes in nothing from the SDK's global scopes, such as another call's user.
        client.sendEvent(event);
      }),
  };
}

function eventOf(report: Report): Event {
  const { traceId = "", spanId = report.id.slice(0, 16), severity, error, kind, message } = report;
  const exceptions = flatten(error).map(
    ({ type, message, frames }, index): Exception => ({
      type,
      value: message,
      mechanism: { type: index === 0 ? "generic" : "chained", handled: report.handled },
      ...(frames.length > 0 && { stacktrace: { frames: frames.map(frameOf).reverse() } }),
    }),
  );
  return {
    event_id: report.id,
    timestamp: report.timeMs / 1000,
    platform: "node",
    level: severity === "warn" ? "warning" : severity,
    release: report.release,
    environment: report.environment,
    transaction: report.method,
    user: report.userId === undefined ? undefined : { id: report.userId },
    tags: tagsOf(report),
    extra: report.fields,
    contexts: {
      runtime: { name: "node", version: process.version },
      // A caller may bring a trace ID of another form, which is then a tag alone.
      ...(/^[0-9a-f]{32}$/.test(traceId) && { trace: { trace_id: traceId, span_id: spanId } }),
    },
    // Sentry lists both exceptions and frames oldest first.
    ...(error ? { exception: { values: exceptions.reverse() } } : { message }),
    ...(kind === "event" && { fingerprint: ["event", message] }),
  };
}

function frameOf(frame: Frame): StackFrame {
  const context = contextOf(frame);
  return {
    filename: frame.file,
    abs_path: frame.file,
    lineno: frame.line,
    colno: frame.column,
    function: frame.function ?? "?",
    module: frame.inApp ? undefined : frame.package,
    in_app: frame.inApp,
    pre_context: context?.before,
    context_line: context?.line,
    post_context: context?.after,
  };
}
