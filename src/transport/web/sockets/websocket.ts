import type { Context, Env, Handler } from "hono";
import { originCheck } from "../../../core/call/origin.js";
import { forbidden, WebError } from "../../../core/errors/web-error.js";
import { checkKeys } from "../../../core/settings/check-keys.js";
import { checkNumber } from "../../../core/settings/check-option.js";
import { lazy } from "../../../core/settings/lazy.js";
import type { OutgoingHeaders } from "../../server/exchange.js";
import { placeholder } from "../hono/placeholder.js";
import { type WebCall, webCallOf } from "../web-call.js";
import { type SocketLimits, serveSocket } from "./serve-socket.js";
import type { SocketEvents } from "./socket.js";

const loadWs = lazy(() => import("ws"));

/** Who may open a WebSocket, and the limits of each. */
export interface WebSocketOptions {
  /** Other origins whose pages may connect, beside those that CORS names. */
  origins?: readonly string[];
  /** The subprotocols that we speak, the preferred one first. */
  protocols?: readonly string[];
  /** How often to ping. A client that is silent from one ping to the next is dropped. 30 seconds by default. */
  heartbeatMs?: number;
  /** The largest message from a client. 1 MiB by default. */
  maxMessageBytes?: number;
  /** A client with more than this waiting for it is dropped. 4 MiB by default. */
  maxBufferedBytes?: number;
}

interface Settings extends SocketLimits {
  readonly protocols: readonly string[];
}

/** A GET route that upgrades to a WebSocket. `accept` runs before the upgrade, and may throw to refuse it. */
export function websocket<E extends Env = Env, P extends string = string>(
  accept: (c: Context<E, P>) => SocketEvents | Promise<SocketEvents>,
  options: WebSocketOptions = {},
): Handler<E, P> {
  if (typeof accept !== "function")
    throw new TypeError("websocket() takes a function that returns the socket's events");
  checkKeys(options, ["origins", "protocols", "heartbeatMs", "maxMessageBytes", "maxBufferedBytes"], {
    throws: "always",
  });
  const isOwnOrigin = originCheck(options.origins);
  const settings: Settings = {
    protocols: options.protocols ?? [],
    heartbeatMs: checkNumber("heartbeatMs", options.heartbeatMs ?? 30_000, { min: 1, max: 2 ** 31 - 1, whole: true }),
    maxMessageBytes: checkNumber("maxMessageBytes", options.maxMessageBytes ?? 1024 * 1024, {
      min: 1,
      max: 2 ** 31 - 1,
      whole: true,
    }),
    maxBufferedBytes: checkNumber("maxBufferedBytes", options.maxBufferedBytes ?? 4 * 1024 * 1024, {
      min: 0,
      whole: true,
    }),
  };
  return async (c) => {
    const web = webCallOf(c, "websocket()");
    if (!web.exchange.upgrade) throw new WebError(426, "this path serves WebSockets");
    if (!isOwnOrigin(web.call)) throw forbidden("the WebSocket comes from another origin");
    const events = await accept(c);
    web.takeOver = (headers) => takeOver(web, headers, events, settings);
    return placeholder(c, 200);
  };
}

/** Settles only if the handshake is refused. Otherwise the call lasts until it is aborted, as closing does. */
async function takeOver(
  web: WebCall,
  headers: OutgoingHeaders,
  events: SocketEvents,
  settings: Settings,
): Promise<void> {
  const { WebSocketServer } = await loadWs();
  const upgrade = web.response.open ? web.exchange.upgrade?.() : undefined;
  if (!upgrade) return;
  const server = new WebSocketServer({
    noServer: true,
    clientTracking: false,
    maxPayload: settings.maxMessageBytes,
    handleProtocols: (offered) => settings.protocols.find((protocol) => offered.has(protocol)) ?? false,
  });
  server.on("headers", (lines) => {
    for (const [name, values] of Object.entries(web.response.withCallHeaders(headers))) {
      for (const value of [values].flat()) lines.push(`${name}: ${value}`);
    }
  });
  return new Promise((_, reject) => {
    server.on("wsClientError", (cause) => {
      web.http.responseHeaders.set("sec-websocket-version", "13");
      reject(new WebError(400, `the WebSocket handshake is malformed: ${cause.message}`, { cause }));
    });
    server.handleUpgrade(upgrade.request, upgrade.socket, upgrade.head, (ws) => {
      web.response.upgraded();
      serveSocket({ ws, stream: upgrade.socket, exchange: web.exchange }, web.call, events, settings);
    });
  });
}
