import { randomBytes } from "node:crypto";
import type { Socket } from "node:net";
import { App } from "../../app/app.js";
import type { AppOptions } from "../../app/options.js";
import { checkAppOptions } from "../../app/options.js";
import type { LogBackend } from "../../core/log/backend.js";
import type { PortName } from "../../core/plugin/ports.js";
import { spansKey } from "../../core/telemetry/tracing/key.js";
import type { Report } from "../../features/telemetry/reporting/report.js";
import type { Listener } from "../../transport/server/listener.js";
import { type CapturedLine, type CapturedSpan, keep, plainSpan } from "./captured.js";
import { AppGroup } from "./drain.js";
import { connectInMemory } from "./memory-socket.js";
import { Outputs } from "./outputs.js";
import { TestApp } from "./test-app.js";

/** How `startTestApp` runs an app. */
export interface TestOptions {
  /** Opens no port. `client()` and `fetch()` reach the app through memory. */
  inProcess?: boolean;
  /** Turns JWT authentication on, with a random secret that `token()` signs with. */
  tokens?: boolean;
  /** Another test app. The two admit the same tokens, get each other's events, and drain together. */
  shareWith?: TestApp;
}

/** As variables, so that any option wins over them, and so does the test's own `env`. */
const testEnv = { ENVIRONMENT: "test", GRPC_GRACEFUL_DURATION_IN_SECONDS: "0", SHUTDOWN_DURATION_IN_SECONDS: "2" };

/**
 * Builds an app and starts it for a test: on free loopback ports, with a silent log, and without the process's environment.
 * `build` must pass the options that it gets on to `createApp`.
 */
export async function startTestApp<A extends App, O extends AppOptions | undefined = AppOptions>(
  build: (options: O) => A | Promise<A>,
  options?: NoInfer<NonNullable<O>> & TestOptions,
): Promise<TestApp<A>> {
  if (typeof build !== "function") {
    throw new TypeError("startTestApp() takes a function that makes the app, such as (options) => createApp(options)");
  }
  const { inProcess, tokens, shareWith, ...given }: AppOptions & TestOptions = options ?? {};
  if (shareWith !== undefined && !(shareWith instanceof TestApp)) {
    throw new TypeError("shareWith takes what startTestApp() has returned");
  }
  const group = shareWith?.group ?? new AppGroup();
  const outputs = new Outputs(group);
  const logs: CapturedLine[] = [];
  const reports: Report[] = [];
  const spans: CapturedSpan[] = [];
  let built = false;
  const appOptions: AppOptions = {
    listenHost: "127.0.0.1",
    grpcPort: 0,
    httpPort: 0,
    log: silentBackend((line) => built || keep(logs, line)),
    ...(tokens && { jwtSecret: randomBytes(32).toString("hex") }),
    ...(shareWith && tokens !== false && jwtOptionsOf(shareWith.app)),
    ...given,
    env: { ...testEnv, ...given.env },
    reporters: [...(given.reporters ?? []), { report: (report) => keep(reports, report) }],
  };

  const app = await build(appOptions as O);
  if (!(app instanceof App)) throw new TypeError("the function given to startTestApp() must return the app");
  if (app.options.env === undefined) {
    throw new TypeError("the function given to startTestApp() must pass its options on: createApp({ ...options })");
  }
  // The app has logged its own warnings, but a test's log is silent.
  checkAppOptions(app.options, undefined, ["inProcess", "tokens", "shareWith"]);
  // A tap works whichever logger the app has chosen.
  built = true;
  app.log.tap((line) => keep(logs, line as CapturedLine));
  const connect = inProcess ? keepInProcess(app) : undefined;
  let traced = false;
  app.register({
    name: "cortado:testing",
    async setup(host) {
      outputs.attach(host);
      ({ traced } = await host.require(spansKey).tap((span) => keep(spans, plainSpan(span))));
    },
  });
  await app.start();
  return new TestApp(app, { logs, reports, spans: traced ? spans : undefined, connect, group, outputs });
}

function jwtOptionsOf({ settings }: App): AppOptions {
  const { jwtSecret, jwtIssuer, jwtAudience, jwtAlgorithms } = settings;
  return jwtSecret ? { jwtSecret, jwtIssuer, jwtAudience, jwtAlgorithms } : {};
}

function keepInProcess({ assembly, settings }: App): (role: PortName) => Socket {
  if (settings.tlsCertFile) throw new TypeError("an app in process cannot use TLS: leave out inProcess or tlsCertFile");
  const listeners = new Map<PortName, Listener>();
  assembly.inProcess = (listener, roles) => {
    for (const role of roles) listeners.set(role, listener);
  };
  return (role) => connectInMemory((listeners.get(role) as Listener).accept);
}

/** A backend, not a logger, so that the app's own settings for levels and redaction apply. */
function silentBackend(see: (line: CapturedLine) => void): LogBackend {
  const at = (level: string) => (msg: string, fields: object) => see({ level, ...fields, msg });
  return { debug: at("debug"), info: at("info"), warn: at("warn"), error: at("error") };
}
