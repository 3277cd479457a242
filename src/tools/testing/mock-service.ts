import { clone, type DescMethod, type DescService, type Message, type MessageShape } from "@bufbuild/protobuf";
import { type App, createApp } from "../../app/app.js";
import type { AppOptions } from "../../app/options.js";
import type { Call } from "../../core/call/call.js";
import type { Interceptor } from "../../core/call/interceptor.js";
import type { Metadata } from "../../core/call/metadata.js";
import { Code } from "../../core/errors/code.js";
import { isUnexpected, StatusError } from "../../core/errors/status-error.js";
import { type Handler, handlerOf, type ServiceHandlers } from "../../core/plugin/service.js";
import type { MethodPolicy } from "../../core/policy/method-policy.js";
import { checkKeys } from "../../core/settings/check-keys.js";
import type { Client } from "../../transport/client/client.js";
import type { ClientOptions } from "../../transport/client/options.js";
import { startTestApp } from "./start.js";

/** One call that a mock has received. */
export interface RecordedCall<Request> {
  /** The request. For a request stream it is a list, which grows as the handler reads. */
  readonly request: Request;
  /** The headers that the caller sent. */
  readonly metadata: Metadata;
}

/** A running mock of a service. */
export interface MockService<S extends DescService> extends AsyncDisposable {
  /** Its address, such as `127.0.0.1:40124`, for the setting that names the real service. */
  readonly target: string;
  /** Each method's calls so far, oldest first. */
  readonly calls: {
    readonly [Name in keyof S["method"]]: RecordedCall<
      S["method"][Name]["methodKind"] extends "unary" | "server_streaming"
        ? MessageShape<S["method"][Name]["input"]>
        : MessageShape<S["method"][Name]["input"]>[]
    >[];
  };
  /** A client of the mock, for an app that takes a client and not an address. `stop()` closes it. */
  client(options?: ClientOptions): Client<S>;
  /** Stops the mock. It rejects if a handler has thrown anything but a status, such as a failed assertion. */
  readonly stop: () => Promise<void>;
}

/** The real service's policy would need its authentication and its stores. */
const noPolicy: MethodPolicy = {
  public: true,
  rateLimit: false,
  idempotent: false,
  requireIdempotencyKey: false,
  tool: false,
};

/**
 * Serves a service on a free loopback port, and records its calls. It admits every caller, and applies the validation
 * rules of the proto. A method with no handler answers `Unimplemented`.
 *
 * @example
 * await using stock = await mockService(Stock, { reserve: () => ({ reserved: true }) });
 */
export async function mockService<S extends DescService>(
  service: S,
  handlers: NoInfer<Partial<ServiceHandlers<S>>> = {},
): Promise<MockService<S>> {
  if (service?.kind !== "service") throw new TypeError("mockService() takes a service from generated code");
  const names = service.methods.map(({ localName }) => localName);
  // An instance of a class may keep fields of its own.
  if (Object.getPrototypeOf(handlers) === Object.prototype) checkKeys(handlers as object, names, { throws: "always" });
  const calls: Record<string, RecordedCall<unknown>[]> = {};
  const faults: unknown[] = [];
  const recorders: Record<string, Handler> = {};
  for (const method of service.methods) {
    const recorded: RecordedCall<unknown>[] = [];
    calls[method.localName] = recorded;
    recorders[method.localName] = (input, call) => {
      const handler = handlerOf({ desc: service, handlers }, method);
      const request = record(method, input, call, recorded);
      if (handler) return handler(request, call);
      throw new StatusError(Code.Unimplemented, `the mock of ${service.typeName} has no handler "${method.localName}"`);
    };
  }
  const methodPolicy = Object.fromEntries(service.methods.map(({ name }) => [`${service.typeName}/${name}`, noPolicy]));
  const keepFaults: Interceptor = (call, next) =>
    next().catch((error) => {
      if (!call.abortReason && isUnexpected(error)) faults.push(error);
      throw error;
    });
  const build = (options: AppOptions): App =>
    createApp({ ...options, methodPolicy, loadShedding: false })
      .use(keepFaults)
      .service(service, recorders as ServiceHandlers<S>);
  const running = await startTestApp(build);
  const stop = async (): Promise<void> => {
    await running.stop();
    if (faults.length > 0) throw faults.splice(0)[0];
  };
  return {
    target: running.target,
    calls: calls as MockService<S>["calls"],
    // Unlike a test's own client, this one runs inside the app under test, and so keeps its log line and its span.
    client: (options) =>
      running.client(service, { log: undefined, untraced: false, traceHeaderName: undefined, ...options }),
    stop,
    [Symbol.asyncDispose]: stop,
  };
}

/** Gives the handler's input. What is recorded is a copy, since the handler may change its request. */
function record(method: DescMethod, input: unknown, { metadata }: Call, calls: RecordedCall<unknown>[]): unknown {
  const copy = (message: unknown): Message => clone(method.input, message as Message);
  if (method.methodKind === "unary" || method.methodKind === "server_streaming") {
    calls.push({ request: copy(input), metadata });
    return input;
  }
  const request: Message[] = [];
  calls.push({ request, metadata });
  return (async function* () {
    for await (const message of input as AsyncIterable<Message>) {
      request.push(copy(message));
      yield message;
    }
  })();
}
