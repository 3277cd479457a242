/**
 * Middleware for Hono routes: sessions, CSRF, templates, uploads, validation and WebSockets.
 * @module cortado/web
 */

import "./variables.js";

export {
  badRequest,
  conflict,
  forbidden,
  internalError,
  notFound,
  rateLimitExceeded,
  unauthorized,
  validationError,
  WebError,
} from "../../core/errors/web-error.js";
export { guard, limitBody } from "../../transport/web/guard.js";
export { createRooms, type RoomBus, type Rooms } from "../../transport/web/sockets/rooms.js";
export type { Socket, SocketEvents, SocketMessage } from "../../transport/web/sockets/socket.js";
export { type WebSocketStreamsOptions, webSocketStreams } from "../../transport/web/sockets/streams.js";
export { type WebSocketOptions, websocket } from "../../transport/web/sockets/websocket.js";
export { type FieldErrors, validate } from "../../transport/web/validate.js";
export { cursorPaginated, type Envelope, envelope, paginated } from "./envelope.js";
export { type LanguageOptions, type Languages, languages, type Translate } from "./pages/languages.js";
export { type SecurityHeaderOptions, securityHeaders } from "./pages/security-headers.js";
export { type StaticFileOptions, type StaticFiles, staticFiles } from "./pages/static-files.js";
export { type TemplateOptions, type Templates, templates, type ViewEngine } from "./pages/templates.js";
export type { CookieOptions } from "./sessions/cookie.js";
export { type Csrf, type CsrfOptions, csrf } from "./sessions/csrf.js";
export type { Flash, Session } from "./sessions/session.js";
export { type SessionOptions, type Sessions, sessions } from "./sessions/sessions.js";
export { memorySessionStore, type SessionStore } from "./sessions/store.js";
export type { UploadedFile } from "./uploads/receive.js";
export { type DiskStorage, diskStorage, type UploadStorage } from "./uploads/storage.js";
export { type UploadOptions, upload } from "./uploads/upload.js";
