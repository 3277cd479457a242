import type { IncomingMessage } from "node:http";
import type { Duplex } from "node:stream";
import type { HttpHeaders } from "../../core/call/http-call.js";
import type { Peer } from "../../core/call/identity.js";
import type { Account } from "./memory/account.js";

/** Lower-case names. The exchange may change the object it is given. */
export type OutgoingHeaders = Record<string, string | string[] | number>;

/** The incomplete data that a reader has buffered, such as half a message. */
export interface PartialItem {
  readonly heldBytes?: number | undefined;
  /** The capacity already allocated for the rest. */
  readonly spareBytes?: number | undefined;
  /** An upper bound on the bytes still to come. */
  readonly missingBytes?: number | undefined;
}

export interface BodyListener extends PartialItem {
  /** Whether an end at this point could be a cancellation: the body is a stream of items, or lacks its one item. */
  readonly endIsAmbiguous?: boolean;
  /** Whether no handler runs until the body has ended. */
  readonly precedesHandler?: boolean;
  data(chunk: Buffer): void;
  /** The whole body has arrived. A body that is cut off never ends: the exchange closes instead. */
  end(): void;
}

/** The arguments of Node's `upgrade` event, for a WebSocket library. */
export interface Upgrade {
  readonly request: IncomingMessage;
  readonly socket: Duplex;
  readonly head: Buffer;
}

/**
 * One request and its response, in either HTTP version. Protocols see this and never Node's streams. Writing to an
 * exchange that has ended or closed does nothing, and a body that nobody has read by the end is discarded.
 */
export interface Exchange {
  readonly httpVersion: 1 | 2;
  readonly method: string;
  /** The path and query, as sent. */
  readonly url: string;
  /** `url` without its query, not decoded. */
  readonly path: string;
  /** By lower-case name, with `host` in both HTTP versions. */
  readonly headers: HttpHeaders;
  /** Names, in any case, and values in turn, with repeated headers kept apart. */
  readonly rawHeaders: readonly string[];
  readonly peer: Peer;
  /** The connection's part of the memory budget. A body that goes through `read` is counted already. */
  readonly account: Account;
  /** Whether the response is over, sent or not. */
  readonly closed: boolean;
  /** On a WebSocket handshake: takes the connection over in place of a response. It closes with the socket. */
  readonly upgrade?: (() => Upgrade) | undefined;

  /** Starts the flow of the body. Call it at most once. */
  read(listener: BodyListener): void;
  pause(): void;
  resume(): void;

  /** Adds a header to the response, whoever ends up writing it. `vary` adds to the writer's; else the writer's wins. */
  addHeader(name: string, value: string): void;
  /** Sends a whole response. Without a body, in HTTP/2, it is one frame: what gRPC calls Trailers-Only. */
  respond(status: number, headers: OutgoingHeaders, body?: Uint8Array | string): void;
  /** Starts a response that `write` and `end` complete. The head is sent without waiting for them. */
  head(status: number, headers: OutgoingHeaders): void;
  /** Returns false when the writer should wait for `onDrain`. */
  write(chunk: Uint8Array | string): boolean;
  end(chunk?: Uint8Array | string, trailers?: OutgoingHeaders): void;
  /** Breaks the response off, so that the client cannot take it for complete. */
  reset(): void;

  /** Calls `listener` once, when there is room to write again. It is not called if the exchange closes first. */
  onDrain(listener: () => void): void;
  /** Calls `listener` once, when the response has been sent or the client has gone. */
  onClose(listener: () => void): void;
}

/** Answers an exchange and returns true, or leaves it untouched for the next handler and returns false. */
export type ExchangeHandler = (exchange: Exchange) => boolean;

export function pathOf(url: string): string {
  const query = url.indexOf("?");
  return query === -1 ? url : url.slice(0, query);
}

/** A request header that is sent once, such as `content-type`. */
export function headerOf(exchange: Exchange, lowerCaseName: string): string | undefined {
  const value = exchange.headers[lowerCaseName];
  return typeof value === "string" ? value : value?.[0];
}

/** These describe one connection, and HTTP/2 refuses them. */
const hopByHop = new Set([
  "connection",
  "http2-settings",
  "keep-alive",
  "proxy-connection",
  "te",
  "trailer",
  "transfer-encoding",
  "upgrade",
]);

/** Adds one header of a response that someone else has made, by its lower-case name. */
export function addHeader(headers: OutgoingHeaders, name: string, value: string): void {
  if (hopByHop.has(name)) return;
  const earlier = Object.hasOwn(headers, name) ? headers[name] : undefined;
  if (name === "set-cookie") headers[name] = [...[earlier ?? []].flat().map(String), value];
  else headers[name] = earlier === undefined ? value : `${earlier}, ${value}`;
}

/** Node's HTTP/2 client sends no user agent by default. */
const nodeClients = /^$|node|connect-es/i;

/**
 * To cancel, Node's HTTP/2 client ends its body cleanly and then resets the stream. So for that client alone, an
 * ambiguous end of the body is accepted only after a ping's round trip.
 */
export function resetMayFollow(exchange: Exchange, listener: BodyListener | undefined): boolean {
  return listener?.endIsAmbiguous === true && nodeClients.test(headerOf(exchange, "user-agent") ?? "");
}
