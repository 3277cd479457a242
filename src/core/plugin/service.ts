import type { DescMessage, DescMethod, DescService, MessageInitShape, MessageShape } from "@bufbuild/protobuf";
import type { Call } from "../call/call.js";

/** A handler's one response: a message or a plain object with its fields, or a promise of that. */
export type One<O extends DescMessage> = MessageInitShape<O> | Promise<MessageInitShape<O>>;
/** A handler's stream of responses: an async generator, or any other iterable. */
export type Many<O extends DescMessage> = AsyncIterable<MessageInitShape<O>> | Iterable<MessageInitShape<O>>;

/** The shape of a handler, by the kind of RPC. */
export interface Handlers<I extends DescMessage, O extends DescMessage> {
  /** Takes one request and returns one response. */
  unary: (request: MessageShape<I>, call: Call) => One<O>;
  /** Takes one request and yields responses. */
  server_streaming: (request: MessageShape<I>, call: Call) => Many<O>;
  /** Reads requests with `for await`, and returns one response. */
  client_streaming: (requests: AsyncIterable<MessageShape<I>>, call: Call) => One<O>;
  /** Reads requests with `for await`, and yields responses. */
  bidi_streaming: (requests: AsyncIterable<MessageShape<I>>, call: Call) => Many<O>;
}

/** One function for each method of a service. */
export type ServiceHandlers<S extends DescService> = {
  [Name in keyof S["method"]]: Handlers<
    S["method"][Name]["input"],
    S["method"][Name]["output"]
  >[S["method"][Name]["methodKind"]];
};

export type Handler = (input: unknown, call: Call) => unknown;

/** A service and its handlers, with their types erased. */
export interface Service {
  readonly desc: DescService;
  readonly handlers: object;
  readonly probe?: boolean;
  /** Whether methods are left without a handler on purpose. */
  readonly partial?: boolean | undefined;
}

/** A method's handler, if its service has one. */
export function handlerOf({ handlers }: Service, { localName }: DescMethod): Handler | undefined {
  const handler = (handlers as Record<string, unknown>)[localName];
  return typeof handler === "function" ? handler.bind(handlers) : undefined;
}

export function probeService<S extends DescService>(desc: S, handlers: ServiceHandlers<S>): Service {
  return { desc, handlers, probe: true };
}
