/**
 * A Connect transport that gives a browser client and bidirectional streams over WebSocket.
 * @module cortado/browser
 */

export { createWebSocketTransport, type WebSocketTransportOptions } from "./transport.js";
