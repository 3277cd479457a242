import type { DescService } from "@bufbuild/protobuf";
import type { Registry } from "prom-client";
import type { Call } from "../call/call.js";
import type { Interceptor } from "../call/interceptor.js";
import type { Key } from "../call/key.js";
import type { Operation } from "../call/operation.js";
import type { Logger } from "../log/logger.js";
import type { Stage } from "./stages.js";

/** What a plugin may do to the app that it is registered in. Add things during `setup`; `get` works at any time. */
export interface PluginHost {
  /** From `APP_NAME`, `RELEASE_NAME` and `ENVIRONMENT`. */
  readonly app: {
    /** From `APP_NAME`. */
    readonly name: string;
    /** From `RELEASE_NAME`. */
    readonly version: string;
    /** From `ENVIRONMENT`, as it was written. */
    readonly environment: string;
    /** Which mode that environment counts as. */
    readonly mode: Mode;
  };
  /** The app's logger. */
  readonly log: Logger;
  /** What `/metrics` serves. Register the plugin's metrics here. */
  readonly metrics: Registry;
  /** Every service that the app serves, health and reflection included. */
  readonly services: readonly DescService[];

  /** Adds an interceptor for every RPC and web route: where `app.use` puts it, or at another stage. */
  use(interceptor: Interceptor, stage?: Stage): void;
  /** Like `use`, but asks once for each method at start-up. One that gets no interceptor pays nothing. */
  useEach(choose: (operation: Operation) => Interceptor | undefined, stage?: Stage): void;
  /** Serves `/audit`, `GET /audit` or `/audit/*` on a port, `http` by default. Its requests pass the app's chain. */
  route(pattern: string, handler: RouteHandler, port?: PortName): void;
  /** Says that the plugin reads a header, or all like `x-acme-*`, so that REST passes it on and CORS allows it. */
  acceptHeader(name: string): void;
  /** Adds a named check to `/readycheck` and `grpc.health.v1`. */
  healthCheck(name: string, check: HealthCheck, options?: HealthCheckOptions): void;
  /** Starts a component before the app's own, and stops it after them. One with no `start` counts as running. */
  manage(component: Component): void;
  /** Starts work once the ports are open, and stops it while calls drain. */
  background(work: BackgroundWork): void;

  /** Shares a value with other plugins, and with the program through `app.get`. */
  provide<T>(key: Key<T>, value: NoInfer<T>): void;
  /** A value that a plugin has provided, if any has. */
  get<T>(key: Key<T>): T | undefined;
  /** Like `get`, but a value that nobody has provided is an error. */
  require<T>(key: Key<T>): T;
  /** Runs when every plugin is set up, before anything starts. No interceptor can be added by then. */
  afterSetup(hook: () => unknown): void;
}

/** What `ENVIRONMENT` comes to. An unknown name is production. */
export type Mode = "development" | "staging" | "production";

/** What a port is for. One port may have several names, and without `ADMIN_PORT` the HTTP port is `admin` too. */
export type PortName = "grpc" | "http" | "admin";

/** Answers a request to a plugin's route. */
export type RouteHandler = (request: Request, call: Call) => Response | Promise<Response>;

/** Anything with a start or a stop, such as a database pool. */
export interface Component {
  /** For log lines. */
  name?: string;
  /** Runs before the ports open. If it fails, so does start-up. */
  start?(): unknown;
  /** Runs after calls and workers have drained. */
  stop?(): unknown;
}

/** Work that the app does of its own accord, such as polling. */
export interface BackgroundWork {
  /** Runs once the ports are open. */
  start?(): unknown;
  /** Must return by `deadlineMs`, which is in milliseconds since the epoch. */
  stop(deadlineMs: number): unknown;
}

/** Passes unless it throws, returns `false` or takes too long. */
export type HealthCheck = (signal: AbortSignal) => unknown;

/** What a health check's failure means, and how long it may take. */
export interface HealthCheckOptions {
  /** Also fail `/healthcheck`, which makes Kubernetes restart the process. By default only readiness fails. */
  liveness?: boolean;
  /** 900 by default, inside the one second that Kubernetes gives a probe. */
  timeoutMs?: number;
}
