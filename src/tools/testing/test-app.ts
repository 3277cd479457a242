import type { Socket } from "node:net";
import type { DescMessage, DescService, MessageShape } from "@bufbuild/protobuf";
import type { App } from "../../app/app.js";
import { Call } from "../../core/call/call.js";
import type { Operation } from "../../core/call/operation.js";
import { randomId } from "../../core/call/random-id.js";
import { noopLogger } from "../../core/log/logger.js";
import type { PortName } from "../../core/plugin/ports.js";
import { checkKeys } from "../../core/settings/check-keys.js";
import { sdkPackages } from "../../core/telemetry/otlp/config.js";
import { supervisorKey } from "../../core/workers/plugin.js";
import { signTestToken, type TestTokenOptions } from "../../features/auth/jwt/test-token.js";
import type { Topic, TopicEvent } from "../../features/events/types.js";
import type { Report } from "../../features/telemetry/reporting/report.js";
import type { JobQueue } from "../../features/workers/jobs/queue.js";
import { type Client, closeClient, createClient } from "../../transport/client/client.js";
import type { ClientOptions } from "../../transport/client/options.js";
import type { CapturedLine, CapturedSpan } from "./captured.js";
import type { AppGroup, DrainOptions } from "./drain.js";
import { fetchInMemory } from "./memory-fetch.js";
import type { EnqueuedJob, Outputs } from "./outputs.js";

/** @internal */
export interface Harness {
  readonly logs: CapturedLine[];
  readonly reports: Report[];
  /** Absent if they cannot be captured. */
  readonly spans: CapturedSpan[] | undefined;
  /** Present if the app is in process. */
  readonly connect: ((role: PortName) => Socket) | undefined;
  readonly group: AppGroup;
  readonly outputs: Outputs;
}

/** A running app, the ways to call it, and what it has produced. */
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
    harness.group.add(app);
  }

  /** @internal */
  get group(): AppGroup {
    return this.#harness.group;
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

  /** Runs `work` as a call of this app, so that a database, topic or queue acts for it even when several apps are running. */
  async run<T>(
    work: (call: Call) => T | PromiseLike<T>,
    options: {
      /** The call's tenant, which its events and jobs carry. */
      tenant?: string;
    } = {},
  ): Promise<T> {
    this.#checkRunning();
    checkKeys(options, ["tenant"], { throws: "always" });
    const operation: Operation = { kind: "worker", name: "test", streaming: false, app: this.app.assembly.context };
    const call = new Call({ operation, log: this.app.log });
    call.traceId = randomId();
    call.tenant = options.tenant;
    try {
      return await call.run(() => work(call));
    } finally {
      call.end();
    }
  }

  /**
   * Waits until the outbox is empty, and no job or event is running or due. It rejects if one has failed since the last
   * `drain`. Delayed jobs and retries are not due: see `runDelayed`.
   */
  async drain(options?: DrainOptions): Promise<void> {
    this.#checkRunning();
    await this.group.drain(options);
  }

  /** Makes the delayed jobs, and the jobs and events that wait for a retry, due now. Then it drains. */
  async runDelayed(options?: DrainOptions): Promise<void> {
    this.#checkRunning();
    await this.group.drain(options, { delayed: true });
  }

  /** Runs one cycle of a worker that has `everyMs` or `cron`, after any that is running. It rejects if the cycle fails. */
  async runWorker(name: string): Promise<void> {
    this.#checkRunning();
    const supervisor = this.app.get(supervisorKey);
    if (!supervisor) throw new Error("the app runs no workers: it has none, or DISABLE_WORKERS is set");
    await supervisor.runNow(name);
  }

  /** The events that this app has published to a topic, in order. Those of a transaction count once it has committed. */
  async published<Schema extends DescMessage>(topic: Topic<Schema>): Promise<TopicEvent<MessageShape<Schema>>[]> {
    this.#checkRunning();
    return (await this.#harness.outputs.events(this.app, topic)) as TopicEvent<MessageShape<Schema>>[];
  }

  /** The jobs that this app has added to a queue, in order. Those of a transaction count once it has committed. */
  async enqueued<T, Input>(queue: JobQueue<T, Input>): Promise<EnqueuedJob<T>[]> {
    this.#checkRunning();
    return this.#harness.outputs.jobs(this.app, queue);
  }

  /** Closes the clients and stops the app. Calling it again gives the same promise. */
  readonly stop = (): Promise<void> => {
    this.group.remove(this.app);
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
