import type { DescMessage, DescService, MessageInitShape, MessageShape } from "@bufbuild/protobuf";
import { checkKeys } from "../../core/settings/check-keys.js";
import { checkNumber } from "../../core/settings/check-option.js";
import { Caller } from "./caller.js";
import { ClientContext } from "./client-context.js";
import type { CallOptions, ClientOptions } from "./options.js";

/** The requests of a stream: an array, a generator or any other iterable. */
export type Requests<I extends DescMessage> = AsyncIterable<MessageInitShape<I>> | Iterable<MessageInitShape<I>>;

/** The shape of a client's method, by the kind of RPC. */
export interface Methods<I extends DescMessage, O extends DescMessage> {
  /** One request, one response. */
  unary: (request: MessageInitShape<I>, options?: CallOptions) => Promise<MessageShape<O>>;
  /** One request, and responses to read with `for await`. */
  server_streaming: (request: MessageInitShape<I>, options?: CallOptions) => AsyncIterableIterator<MessageShape<O>>;
  /** A stream of requests, one response. */
  client_streaming: (requests: Requests<I>, options?: CallOptions) => Promise<MessageShape<O>>;
  /** A stream of requests, and responses to read with `for await`. */
  bidi_streaming: (requests: Requests<I>, options?: CallOptions) => AsyncIterableIterator<MessageShape<O>>;
}

/** One function for each method of a service, and no other name. `Then` is `then$`, or `await` would call it. */
export type Client<S extends DescService> = {
  readonly [Name in keyof S["method"] as Name extends "then" ? "then$" : Name]: Methods<
    S["method"][Name]["input"],
    S["method"][Name]["output"]
  >[S["method"][Name]["methodKind"]];
} & AsyncDisposable;

const contextKey = Symbol("context");

const optionNames = [
  "interceptors",
  "tls",
  "poolSize",
  "loadBalancing",
  "healthCheck",
  "connectTimeoutMs",
  "reconnect",
  "dnsRefreshMs",
  "proxy",
  "keepalive",
  "waitForReady",
  "maxReceiveBytes",
  "compression",
  "log",
  "accessLog",
  "metrics",
  "traceHeaderName",
  "files",
  "channelOptions",
];

/** Makes a client of a gRPC service at `target`, such as `orders:9090`. It connects on its first call. */
export function createClient<S extends DescService>(
  service: S,
  target: string,
  options: ClientOptions = {},
): Client<S> {
  if (service?.kind !== "service")
    throw new TypeError("createClient() takes a service from protobuf-es's generated code");
  const { connect: _connect, untraced: _untraced, ...documented } = options;
  checkKeys(documented, optionNames);
  const context = new ClientContext(service, target, options);
  const client: Record<string, unknown> = {};
  for (const method of service.methods) {
    // Made on first use, since a caller may need one method in a hundred.
    let caller: Caller | undefined;
    client[method.localName === "then" ? "then$" : method.localName] = (input: unknown, options?: CallOptions) => {
      caller ??= new Caller(context, method);
      return caller.call(input, options ?? undefined);
    };
  }
  return Object.defineProperties(client, {
    [contextKey]: { value: context },
    [Symbol.asyncDispose]: { value: () => closeClient(client as Client<S>) },
  }) as Client<S>;
}

/** Refuses new calls, gives the running ones `graceMs` (5,000) to end, cancels the rest and hangs up. */
export async function closeClient(
  client: AsyncDisposable,
  options: {
    /** How long running calls may go on. 5,000 by default. */
    graceMs?: number;
  } = {},
): Promise<void> {
  const context = contextOf(client, "closeClient()");
  checkKeys(options, ["graceMs"], { throws: "never" });
  await context.close(checkNumber("graceMs", options.graceMs ?? 5000, { min: 0 }));
}

/** @internal */
export function contextOf(client: AsyncDisposable, user: string): ClientContext {
  const context = (client as { [contextKey]?: ClientContext } | undefined)?.[contextKey];
  if (!context) throw new TypeError(`${user} takes a client from createClient()`);
  return context;
}
