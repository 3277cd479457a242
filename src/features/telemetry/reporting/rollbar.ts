import type { Frame } from "cortado/errors";
import { checkKeys } from "cortado/plugin";
import { isHttpUrl } from "./addresses.js";
import { flatten, type Report, type Reporter } from "./report.js";
import { contextOf, Requests, tagsOf } from "./sdk.js";

/** The Rollbar project that gets the reports. */
export interface RollbarOptions {
  /** A token with the `post_server_item` scope. */
  accessToken: string;
  /** `https://api.rollbar.com/api/1/item/` by default. */
  endpoint?: string | undefined;
}

interface Internals {
  client?: { api?: { transport?: { post(request: object): void } } };
}

const levels = { debug: "debug", info: "info", warn: "warning", error: "error", fatal: "critical" } as const;

/** Reports to Rollbar through an instance of its own. Needs `rollbar`. */
export async function rollbarReporter(options: RollbarOptions): Promise<Reporter> {
  checkKeys(options, ["accessToken", "endpoint"]);
  const { accessToken, endpoint } = options;
  if (typeof accessToken !== "string" || accessToken === "") throw new TypeError("accessToken must be a Rollbar token");
  if (endpoint !== undefined && !isHttpUrl(endpoint)) throw new TypeError("endpoint must be an http or https URL");
  const { default: Rollbar } = await import("rollbar");
  const pending = new Map<unknown, Report>();
  const rollbar = new Rollbar({
    accessToken,
    ...(endpoint && { endpoint }),
    autoInstrument: false,
    ignoreDuplicateErrors: false,
    reportLevel: "debug",
    // Failures come back to us and are logged as JSON. The SDK's types leave this level out.
    logLevel: "disable" as never,
    // The SDK would read the error's stack again, so it is handed the report's ID, and the report is put in here.
    transform(data, item) {
      const report = pending.get(item.message);
      if (report) Object.assign(data, itemOf(report));
      // A command line may hold credentials.
      delete (data.server as { argv?: unknown }).argv;
    },
  });
  // The SDK has no option for its HTTP client, though its transport takes one.
  const requests = new Requests();
  const transport = (rollbar as Internals).client?.api?.transport;
  const post = transport?.post.bind(transport);
  if (transport && post) transport.post = (request) => post({ ...request, transportFactory: () => requests });

  return {
    report: (report, signal) =>
      new Promise<void>((resolve, reject) => {
        requests.abortOn(signal);
        signal?.addEventListener("abort", () => reject(signal.reason));
        pending.set(report.id, report);
        rollbar.log(report.id, (error) => (error ? reject(error) : resolve()));
      }).finally(() => pending.delete(report.id)),
  };
}

function itemOf(report: Report): object {
  const chain = flatten(report.error).map(({ type, message, frames }) => ({
    exception: { class: type, message },
    // Rollbar lists the innermost frame last.
    frames: frames.map(frameOf).reverse(),
  }));
  return {
    timestamp: Math.floor(report.timeMs / 1000),
    level: levels[report.severity],
    environment: report.environment ?? "unspecified",
    code_version: report.release,
    context: report.method,
    person: report.userId === undefined ? undefined : { id: report.userId },
    custom: { ...report.fields, ...tagsOf(report) },
    body: report.error ? { trace_chain: chain } : { message: { body: report.message } },
    // The SDK sends 60 items a minute, and a crash often ends a minute of errors.
    ...(report.severity === "fatal" && { ignoreRateLimit: true }),
    ...(report.kind === "event" && { fingerprint: `event:${report.message}` }),
  };
}

function frameOf(frame: Frame): object {
  const context = contextOf(frame);
  return {
    filename: frame.file,
    lineno: frame.line,
    colno: frame.column,
    method: frame.function ?? "<unknown>",
    ...(context && { code: context.line, context: { pre: context.before, post: context.after } }),
  };
}
