import { hostname } from "node:os";
import { text } from "node:stream/consumers";
import { urlToHttpOptions } from "node:url";
import { checkKeys } from "cortado/plugin";
import { isHttpUrl } from "./addresses.js";
import { flatten, type Report, type Reporter } from "./report.js";
import { Requests, tagsOf } from "./sdk.js";

/** The Airbrake project that gets the reports. */
export interface AirbrakeOptions {
  /** The project's number, from its settings in Airbrake. */
  projectId: number;
  /** The project's API key. */
  projectKey: string;
  /** `https://api.airbrake.io` by default. Errbit works too. */
  host?: string | undefined;
}

const severities = { debug: "debug", info: "info", warn: "warning", error: "error", fatal: "critical" } as const;

/**
 * Reports to Airbrake. Needs `@airbrake/browser`, which holds the notifier that `@airbrake/node` extends: the extension
 * takes over the process's uncaught exceptions and sends its command line.
 */
export async function airbrakeReporter(options: AirbrakeOptions): Promise<Reporter> {
  checkKeys(options, ["projectId", "projectKey", "host"]);
  const { projectId, projectKey, host } = options;
  if (!Number.isInteger(projectId) || projectId < 1) throw new TypeError("projectId must be a whole number above 0");
  if (typeof projectKey !== "string" || projectKey === "") throw new TypeError("projectKey must be an Airbrake key");
  if (host !== undefined && !isHttpUrl(host)) throw new TypeError("host must be an http or https URL");
  const { BaseNotifier } = await import("@airbrake/browser");
  const requests = new Requests();
  let limitedUntilMs = 0;
  const notifier = new BaseNotifier({
    projectId,
    projectKey,
    ...(host && { host: host.replace(/\/$/, "") }),
    // Each of these would contact another host.
    remoteConfig: false,
    performanceStats: false,
    queryStats: false,
    queueStats: false,
    request: requester(requests, (seconds) => {
      limitedUntilMs = Date.now() + seconds * 1000;
    }) as never,
    // The SDK drops a notice whose errors equal the last one's, so it sees the report's ID until its filters have run.
    processor: (id) => ({ type: "Report", message: String(id), backtrace: [] }),
  });
  notifier.addFilter((notice) => {
    const { errors, ...context } = notice.context ?? {};
    return { ...notice, errors, context };
  });

  return {
    async report(report, signal) {
      if (report.severity !== "fatal" && Date.now() < limitedUntilMs) throw new Error("Airbrake limits our rate");
      requests.abortOn(signal);
      const context = { ...contextOf(report), errors: errorsOf(report) };
      const notice = await notifier.notify({
        error: report.id,
        context,
        params: { ...report.fields, ...tagsOf(report) },
      });
      if (notice.error) throw notice.error;
    },
  };
}

type Done = (error: unknown, response?: object, body?: string) => void;

/** The SDK takes its HTTP client in the form of the `request` package, and looks for a success's body under `json`. */
function requester(requests: Requests, onLimit: (seconds: number) => void) {
  return ({ url, body, ...options }: { url: string; body: string }, done: Done): void => {
    const request = requests.request({ ...urlToHttpOptions(new URL(url)), ...options }, (response) => {
      const accepted = (response.statusCode ?? 500) < 300;
      const { statusCode } = response;
      // With this header the SDK would drop every notice, even that of a crash.
      const { "x-ratelimit-delay": delay, ...headers } = response.headers;
      if (statusCode === 429 && Number(delay) > 0) onLimit(Number(delay));
      text(response).then(
        (answer) => done(null, { headers, statusCode: accepted ? 201 : statusCode }, accepted ? '{"json":{}}' : answer),
        done,
      );
    });
    request.on("error", done).end(body);
  };
}

function contextOf({ severity, environment, release, service, method, userId }: Report): object {
  return {
    severity: severities[severity],
    environment,
    version: release,
    component: service,
    action: method,
    hostname: hostname(),
    user: userId === undefined ? undefined : { id: userId },
  };
}

function errorsOf({ error, kind, message }: Report): object[] {
  if (!error) return [{ type: kind === "event" ? message : "Message", message, backtrace: [] }];
  return flatten(error).map(({ type, message, frames }) => ({
    type,
    message,
    backtrace: frames.map(({ file, line, column = 0, function: name = "" }) => ({
      file,
      line,
      column,
      function: name,
    })),
  }));
}
