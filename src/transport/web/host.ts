import type { IncomingMessage, ServerResponse } from "node:http";
import type { Mode } from "../../core/call/app-context.js";
import type { Call } from "../../core/call/call.js";
import type { Logger } from "../../core/log/logger.js";

/** Anything with `fetch(request)`, such as a Hono app. */
export interface FetchApp {
  /** Answers one request. In Hono, `env` is `c.env`. */
  fetch(
    request: Request,
    env: {
      /** The call that this request is. */
      call: Call;
    },
  ): Response | Promise<Response>;
}

/** A handler for `node:http`, such as an Express app. `next()` passes the request on, and `next(error)` fails it. */
export type NodeHandler = (
  request: IncomingMessage,
  response: ServerResponse,
  next: (error?: unknown) => void,
) => unknown;

/** What `app.http` mounts: an app with `fetch`, such as Hono, or a Node handler, such as Express. */
export type WebApp = FetchApp | NodeHandler;

/** What all web requests of an app share. */
export interface WebHost {
  readonly log: Logger;
  readonly mode: Mode;
  readonly maxBodyBytes: number;
  readonly defaultTimeoutMs: number;
  trustsProxy(ip: string): boolean;
}
