import { create, type DescMessage, type DescMethod, type MessageInitShape } from "@bufbuild/protobuf";
import {
  Code,
  ConnectError,
  type ContextValues,
  createContextValues,
  type Interceptor,
  type StreamResponse,
  type Transport,
  type UnaryResponse,
} from "@connectrpc/connect";
import { checkKeys } from "../../core/settings/check-keys.js";
import { SocketCall, type SocketClass } from "./socket-call.js";

/** Where `createWebSocketTransport` connects, and how it makes calls. */
export interface WebSocketTransportOptions {
  /** The server, such as `https://api.example.com`. In a page it may be relative, such as `/`. */
  baseUrl: string;
  /** connect-es interceptors, the outermost first. */
  interceptors?: readonly Interceptor[];
  /** The timeout of a call that has none of its own. */
  defaultTimeoutMs?: number;
  /** For a runtime without a global `WebSocket`, such as Node 20: the class from the package `ws`. */
  WebSocket?: new (
    url: string,
    protocol: string,
  ) => unknown;
}

type Next = Parameters<Interceptor>[0];
type Init = MessageInitShape<DescMessage>;
type HeadersInit = ConstructorParameters<typeof Headers>[0];

/**
 * A transport for connect-es's `createClient` that gives each call a WebSocket, so that client and two-way streams work
 * in a browser. The server needs the plugin `webSocketStreams()`.
 *
 * @example
 * const shop = createClient(Shop, createWebSocketTransport({ baseUrl: "https://api.example.com" }));
 */
export function createWebSocketTransport(options: WebSocketTransportOptions): Transport {
  checkKeys(options, ["baseUrl", "interceptors", "defaultTimeoutMs", "WebSocket"]);
  const page = globalThis as { WebSocket?: unknown; location?: { href: string } };
  const Socket = (options.WebSocket ?? page.WebSocket) as SocketClass | undefined;
  if (!Socket) throw new TypeError("this runtime has no WebSocket: pass one as the option WebSocket");
  const base = new URL(options.baseUrl, page.location?.href);
  if (!/^(http|ws)s?:$/.test(base.protocol) || base.username || base.password || base.search || base.hash) {
    throw new TypeError("baseUrl must be an http or https URL with no credentials or query: send those as headers");
  }

  const run = (
    method: DescMethod,
    signal: AbortSignal = new AbortController().signal,
    givenTimeoutMs: number | undefined,
    headers: HeadersInit,
    message: unknown,
    contextValues: ContextValues = createContextValues(),
  ): ReturnType<Next> => {
    // As in connect-es, 0 means no timeout.
    const timeoutMs = Math.max(0, givenTimeoutMs ?? options.defaultTimeoutMs ?? 0);
    const deadlineMs = timeoutMs ? Date.now() + timeoutMs : Number.POSITIVE_INFINITY;
    const send: Next = async (request) => {
      const response = await new SocketCall(Socket, request, deadlineMs).response();
      return request.stream ? response : onlyMessage(response);
    };
    const url = `${base.href.replace(/\/$/, "")}/${method.parent.typeName}/${method.name}`;
    const stream = method.methodKind !== "unary";
    const request = {
      stream,
      service: method.parent,
      method,
      requestMethod: "GET",
      url,
      signal,
      contextValues,
      message,
    };
    const next = (options.interceptors ?? []).reduceRight((inner, interceptor) => interceptor(inner), send);
    return next({ ...request, header: new Headers(headers) } as Parameters<Next>[0]);
  };

  return {
    unary: (method, signal, timeoutMs, headers, input, values) =>
      run(method, signal, timeoutMs, headers, create(method.input, input), values) as never,
    stream: (method, signal, timeoutMs, headers, input, values) =>
      run(method, signal, timeoutMs, headers, messagesOf(method.input, input), values) as never,
  };
}

async function* messagesOf(desc: DescMessage, inits: AsyncIterable<Init>): AsyncIterable<unknown> {
  for await (const init of inits) yield create(desc, init);
}

async function onlyMessage(response: StreamResponse): Promise<UnaryResponse> {
  const messages = [];
  for await (const message of response.message) messages.push(message);
  if (messages.length !== 1)
    throw new ConnectError(`expected one response, got ${messages.length}`, Code.Unimplemented);
  return { ...response, stream: false, message: messages[0] } as unknown as UnaryResponse;
}
