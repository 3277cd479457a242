import type { DescMethod, JsonValue } from "@bufbuild/protobuf";
import type { WorkerSnapshot } from "../workers/supervision/worker.js";
import type { OpenApiDocument } from "./openapi-document.js";

/** Describes an app, for a dashboard or a tool to show. Use it after set-up. */
export interface Inspector {
  /** Each method that the program and its plugins serve. */
  methods(): Promise<MethodSummary[]>;
  /** The routes of the web apps and the plugins. */
  webRoutes(): Promise<RouteSummary[]>;
  /** The OpenAPI document of the REST routes. */
  openApi(): Promise<OpenApiDocument>;
  /** Every setting, the program's first. Secrets are not masked. This one works during set-up too. */
  settings(): readonly SettingGroup[];
  /** The headers that carry credentials, in lower case. */
  credentialHeaders(): string[];
  /** Runs the health checks. */
  health(): Promise<HealthSummary>;
  /** The workers of this process, each with its children. */
  workers(): readonly WorkerSnapshot[];
  /** The latest 100 open gRPC clients that the app's handlers and workers have used. Empty in production. */
  clients(): ClientSummary[];
}

/** One gRPC client, and its connections. */
export interface ClientSummary {
  /** The full name of the service that it calls. */
  readonly service: string;
  /** As it was given to `createClient`. */
  readonly target: string;
  /** What `connectionState` gives. */
  readonly state: string;
  /** Why it has no connection, if it is failing. */
  readonly problem: string | undefined;
  /** How many of its calls have not ended. */
  readonly calls: number;
  /** One for each address, or `poolSize` for each. */
  readonly connections: readonly {
    /** The host and port, or the socket's path. */
    readonly address: string;
    /** `idle`, `connecting`, `ready` or `failing`. */
    readonly state: string;
    /** How many HTTP/2 streams are open on it. */
    readonly streams: number;
    /** Why it is failing. */
    readonly problem: string | undefined;
  }[];
}

/** One method of a service. */
export interface MethodSummary {
  /** Its descriptor. */
  readonly method: DescMethod;
  /** Its comment in the proto. */
  readonly comment: string | undefined;
  /** Its policy in a few phrases, such as `role manager` and `timeout 5s`. */
  readonly policy: readonly string[];
  /** Its REST routes. */
  readonly routes: readonly RouteSummary[];
  /** A request, as JSON, that passes its validation rules, except perhaps those in CEL. */
  readonly example: JsonValue;
}

/** One HTTP route. */
export interface RouteSummary {
  /** Such as `GET`, or `ALL`. */
  readonly method: string;
  /** Its template, such as `/v1/orders/{id}`. */
  readonly path: string;
  /** A REST route's ID in the OpenAPI document. */
  readonly operationId?: string;
}

/** Readiness, and how each check went. */
export interface HealthSummary {
  /** What `/readycheck` says. */
  readonly ready: boolean;
  /** The named checks. */
  readonly checks: readonly {
    /** The name that it was added under. */
    readonly name: string;
    /** Whether it counts for `/healthcheck` too. */
    readonly liveness: boolean;
    /** Why it failed, if it did. */
    readonly failure: string | undefined;
  }[];
}

/** The settings under one heading. */
export interface SettingGroup {
  /** Such as `Your settings`. */
  readonly title: string;
  /** Each with its value. */
  readonly settings: readonly SettingEntry[];
}

/** One setting of an app, and its value. */
export interface SettingEntry {
  /** The environment variable. */
  readonly name: string;
  /** What it is for. */
  readonly description: string;
  /** Its value, not masked. */
  readonly value: unknown;
  /** Whether it was declared secret. */
  readonly secret: boolean;
  /** Whether Cortado declared it. */
  readonly builtIn: boolean;
  /** Where the value came from. */
  readonly source: "option" | "environment" | "default";
}
