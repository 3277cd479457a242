import type { DescMethod, DescService } from "@bufbuild/protobuf";
import type { Registry } from "prom-client";
import type { Authenticator } from "../auth/authenticator.js";
import type { AppSettings, Mode } from "../call/app-context.js";
import type { Call } from "../call/call.js";
import type { HandlerWrapper } from "../call/handler-wrapper.js";
import type { Interceptor } from "../call/interceptor.js";
import type { Key } from "../call/key.js";
import type { Operation } from "../call/operation.js";
import type { Logger } from "../log/logger.js";
import type { MethodPolicy } from "../policy/method-policy.js";
import type { WorkerDefinition } from "../workers/definition.js";
import type { Inspector } from "./inspector.js";
import type { PageHandler } from "./page.js";
import type { PathParams } from "./path-pattern.js";
import type { PortName, Ports } from "./ports.js";
import type { ServiceHandlers } from "./service.js";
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
  /** The values of the app's settings, by the names of their options, as on `app.settings`. */
  readonly settings: AppSettings;
  /** Every service that the app serves, health and reflection included. Later plugins may add more until `afterSetup`. */
  readonly services: readonly DescService[];
  /** Every worker that has been added, likewise. */
  readonly workers: readonly WorkerDefinition[];
  /** Every authenticator that has been added, likewise. */
  readonly authenticators: readonly Authenticator[];
  /** The ports in use, once they are open. */
  readonly ports: Ports | undefined;
  /** Describes the app's methods, routes, settings, health and workers. */
  readonly inspect: Inspector;
  /**
   * The policy of a method or a call, from the proto and from the options in code. Ask in `useEach`, in `afterSetup` or
   * later, when every service is known.
   */
  policyOf(target: DescMethod | Call): MethodPolicy;

  /** Serves a service, as `app.service` does. */
  service<S extends DescService>(desc: S, handlers: NoInfer<ServiceHandlers<S>>): void;
  /** Runs a worker, as `app.worker` does. */
  worker(worker: WorkerDefinition): void;
  /** Adds a way to tell who is calling. Like `JWT_SECRET`, it makes every method and route need credentials unless public. */
  authenticator(authenticator: Authenticator): void;
  /** Adds an interceptor for every RPC and web route: where `app.use` puts it, or at another stage. */
  use(interceptor: Interceptor, stage?: Stage): void;
  /** Like `use`, but asks once for each method at start-up. One that gets no interceptor pays nothing. */
  useEach(choose: (operation: Operation) => Interceptor | undefined, stage?: Stage): void;
  /** Asks once for each unary method at start-up what to wrap its handler in. The first added is outermost. */
  wrapHandler(choose: (operation: Operation) => HandlerWrapper | undefined): void;
  /** Serves `/audit`, `GET /audit/:id` or `/audit/*` on a port, `http` by default. Its requests pass the app's chain. */
  route(pattern: string, handler: RouteHandler, port?: PortName): void;
  /** Serves a pattern as `/metrics` is served: on the `admin` port by default, and with no auth, limit or access line. */
  page(pattern: string, handler: PageHandler, port?: PortName): void;
  /** Says that the plugin reads a header, or all like `x-acme-*`, so that REST passes it on and CORS allows it. */
  acceptHeader(name: string): void;
  /** Adds a named check to `/readycheck` and `grpc.health.v1`. */
  healthCheck(name: string, check: HealthCheck, options?: HealthCheckOptions): void;
  /** Starts a component before the app's own, and stops it after them. One with no `start` counts as running. */
  manage(component: Component): void;
  /** Starts work once the ports are open, and stops it while calls drain. */
  background(work: BackgroundWork): void;
  /** Listens for errors that no interceptor sees, such as an uncaught exception or a failed start-up. */
  onError(listener: ErrorListener): void;

  /** Shares a value with other plugins, and with the program through `app.get`. */
  provide<T>(key: Key<T>, value: NoInfer<T>): void;
  /** A value that a plugin has provided, if any has. */
  get<T>(key: Key<T>): T | undefined;
  /** Like `get`, but a value that nobody has provided is an error. */
  require<T>(key: Key<T>): T;
  /** Runs when every plugin is set up, before anything starts. No interceptor can be added by then. */
  afterSetup(hook: () => unknown): void;
}

/** What a plugin may do as soon as it is registered. */
export type InitHost = Pick<PluginHost, "app" | "log" | "settings" | "inspect" | "provide" | "manage" | "onError">;

/** Gets an error that no interceptor sees. It must not throw. */
export type ErrorListener = (
  error: unknown,
  context: {
    /** The call that it happened in, if any. */
    call: Call | undefined;
    /** Whether nothing caught it, or it ended start-up. */
    uncaught: boolean;
  },
) => void;

/** Answers a request to a plugin's route. `params` has the values of the pattern's `:name` segments. */
export type RouteHandler = (request: Request, call: Call, params: PathParams) => Response | Promise<Response>;

/** Anything with a start or a stop, such as a database pool. */
export interface Component {
  /** For log lines. */
  name?: string;
  /** Runs before the ports open. If it fails, so does start-up. */
  start?(): unknown;
  /** Runs after calls and workers have drained. */
  stop?(): unknown;
}

/** Work that runs outside any request, such as polling. */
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
