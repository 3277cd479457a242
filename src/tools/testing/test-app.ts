import type { Socket } from "node:net";
import type { DescService } from "@bufbuild/protobuf";
import type { App } from "../../app/app.js";
import { noopLogger } from "../../core/log/logger.js";
import type { PortName } from "../../core/plugin/ports.js";
import { sdkPackages } from "../../core/telemetry/otlp/config.js";
import { signTestToken, type TestTokenOptions } from "../../features/auth/jwt/test-token.js";
import type { Report } from "../../features/telemetry/reporting/report.js";
import { type Client, closeClient, createClient } from "../../transport/client/client.js";
import type { ClientOptions } from "../../transport/client/options.js";
import type { CapturedLine, CapturedSpan } from "./captured.js";
import { fetchInMemory } from "./memory-fetch.js";

/** @internal */
export interface Harness {
  readonly logs: CapturedLine[];
  readonly reports: Report[];
  /** Absent if they cannot be captured. */
  readonly spans: CapturedSpan[] | undefined;
  /** Present if the app is in process. */
  readonly connect: ((role: PortName) => Socket) | undefined;
}

/** A running app, the ways to call it, and what it has put out. */
export class TestApp<A extends App = App> implements AsyncDisposable {
  /** The app under test. */
  readonly app: A;
  /** Every line so far, oldest first. Set its length to 0 to start over. */
  readonly logs: CapturedLine[];
  readonly #harness: Harness;
  readonly #clients: AsyncDisposable[] = [];
  #stopping: Promise<void> | undefined;

  /** @internal */
  constructor(app: A, harness: Harness) {
    this.app = app;
    this.logs = harness.logs;
    this.#harness = harness;
  }

  /** The HTTP port's address, such as `http://127.0.0.1:40123`. */
  get url(): string {
    return `${this.app.settings.httpTls ? "https" : "http"}://${this.#address("http")}`;
  }

  /** The gRPC port's address, such as `127.0.0.1:40124`. */
  get target(): string {
    return this.#address("grpc");
  }

  /** Every span that has ended. */
  get spans(): CapturedSpan[] {
    if (this.#harness.spans) return this.#harness.spans;
    const install = `npm install --save-dev ${sdkPackages.join(" ")}`;
    throw new Error(`spans are not captured: that needs "${install}", and no tracer provider of your own`);
  }

  /** Every report so far, once those on their way have arrived. */
  async reports(): Promise<Report[]> {
    await this.app.reports.flush();
    return this.#harness.reports;
  }

  /** A client of one of the app's services. `stop()` closes it. */
  client<S extends DescService>(service: S, options: ClientOptions = {}): Client<S> {
    this.#checkRunning();
    const { connect } = this.#harness;
    const inMemory = connect && { connect: () => connect("grpc"), tls: false };
    // What is captured is the app's alone, so the client has no line and no span.
    const defaults = { log: noopLogger, untraced: true, traceHeaderName: this.app.settings.traceHeaderName };
    const client = createClient(service, connect ? "localhost" : this.target, { ...defaults, ...options, ...inMemory });
    this.#clients.push(client);
    return client;
  }

  /** `fetch`, for a path on the HTTP port. */
  readonly fetch = async (path: string | URL, init: RequestInit = {}): Promise<Response> => {
    this.#checkRunning();
    const { connect } = this.#harness;
    const base = connect ? "http://localhost" : this.url;
    // Joined as text, or a path that starts with two slashes would name another host.
    const url = typeof path === "string" && path.startsWith("/") ? new URL(base + path) : new URL(path, base);
    if (url.origin !== base)
      throw new TypeError(`fetch takes a path of the app, such as /healthcheck, not ${url.href}`);
    return connect ? fetchInMemory(() => connect("http"), url, init) : fetch(url, init);
  };

  /** A JWT that the app admits, with its issuer and audience. Its `sub` is `test-user` unless the claims say otherwise. */
  readonly token = async (
    claims: Readonly<Record<string, unknown>> = {},
    options?: TestTokenOptions,
  ): Promise<string> => {
    const { jwtSecret, jwtIssuer, jwtAudience, jwtAlgorithms } = this.app.settings;
    if (!jwtSecret) throw new Error("the app has no JWT secret to sign with: start it with { tokens: true }");
    const algorithm = jwtAlgorithms?.find((name) => name.startsWith("HS"));
    return signTestToken(
      jwtSecret,
      { iss: jwtIssuer?.[0], aud: jwtAudience?.[0], ...claims },
      { algorithm, ...options },
    );
  };

  /** Closes the clients and stops the app. Calling it again gives the same promise. */
  readonly stop = (): Promise<void> => {
    const closeAll = () => Promise.all(this.#clients.map((client) => closeClient(client, { graceMs: 0 })));
    this.#stopping ??= closeAll().then(() => this.app.stop());
    return this.#stopping;
  };

  /** Calls `stop()` at the end of an `await using` block. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.stop();
  }

  #address(role: PortName): string {
    if (this.#harness.connect) throw new Error("an app in process has no address: use client() and fetch()");
    const host = this.app.settings.listenHost;
    return `${host.includes(":") ? `[${host}]` : host}:${this.app.ports[role]}`;
  }

  #checkRunning(): void {
    if (this.#stopping) throw new Error("the test app has stopped");
  }
}
