import type { Call } from "../../core/call/call.js";
import type { Interceptor } from "../../core/call/interceptor.js";
import type { OpenCalls } from "../../core/call/open-calls.js";
import type { Operation } from "../../core/call/operation.js";
import { deliver } from "../../core/call/receiver.js";
import { runCall, type Work } from "../../core/call/run-call.js";
import { Code } from "../../core/errors/code.js";
import { codeOf, refusal } from "../../core/errors/status-error.js";
import { WebError } from "../../core/errors/web-error.js";
import type { Logger } from "../../core/log/logger.js";
import { type Exchange, type ExchangeHandler, headerOf } from "../server/exchange.js";
import { answerError } from "./errors/answer.js";
import { isHono, mountHono } from "./hono/mount.js";
import type { WebApp, WebHost } from "./host.js";
import { type Mount, mountFetch, type Serve } from "./mount.js";
import { mountNode } from "./mount-node.js";
import { sendResponse } from "./send-response.js";
import { WebCall } from "./web-call.js";

export interface WebHandlerOptions {
  readonly apps: readonly WebApp[];
  readonly operation: Operation;
  readonly interceptor: Interceptor;
  readonly openCalls: OpenCalls;
  readonly host: WebHost;
  /** The HTTP methods that REST serves at a path, for a 405 when no app has a route there. */
  readonly restMethods?: ((path: string) => string[]) | undefined;
}

/** A URL parser would turn these into another path than the one that guards have checked. */
const ambiguousPath = /\/(\.|%2e){1,2}(\/|$)|[\\#\s]/i;
const unservedMethods = new Set(["TRACE", "TRACK", "CONNECT"]);
const plainHost = /^([\w.-]*|\[[\da-f:.]+\])(:\d{0,5})?$/i;

/** Serves every request as a call, with the first app that has a route for it. */
export function webHandler({
  apps,
  operation,
  interceptor,
  openCalls,
  host,
  restMethods,
}: WebHandlerOptions): ExchangeHandler {
  const mounts = apps.map((app) => mountOf(app, host.log));
  const routesAreKnown = mounts.every((mount) => mount.routeOf);
  const noRoute: Serve = ({ exchange, http }) => {
    const allow = restMethods?.(exchange.path).join(", ");
    if (!allow) throw refusal(Code.NotFound, "not found");
    http.responseHeaders.set("allow", allow);
    throw new WebError(405, "method not allowed");
  };
  const serve = mounts.reduceRight<Serve>(
    (pass, mount, i) => (web) => mount.serve(web, pass, i === mounts.length - 1),
    noRoute,
  );

  const isHost = hostCheck();

  return (exchange) => {
    if (!exchange.url.startsWith("/")) return false;
    const web = new WebCall(exchange, operation, host);
    const { call, http } = web;
    const invalid = requestError(exchange, isHost);
    if (!invalid) for (const mount of mounts) http.route ??= mount.routeOf?.(web);
    if (http.route === undefined && routesAreKnown && restMethods?.(exchange.path).length) return false;
    const work: Work = (done) => (invalid ? done.reject(invalid) : deliver(serve(web), done));
    const end = (): void => void openCalls.delete(call);
    openCalls.add(call);
    runCall(call, interceptor, work, {
      succeed: end,
      // Auth runs outside `answerInChain`, so its errors are answered here.
      fail(error) {
        answerError(web, error);
        end();
      },
    });
    return true;
  };
}

/** Sends error responses inside the access log and metrics, so that both see their status and size. */
export const answerInChain: Interceptor = (call, next) => {
  const fail = (error: unknown): undefined => {
    const web = WebCall.of(call) as WebCall;
    answerError(web, error);
    // Closing is how a WebSocket ends.
    if (web.response.state === "upgraded" && codeOf(error) === Code.Canceled) return;
    throw error;
  };
  return next().then((result) => sendInterceptorResponse(call, result)?.catch(fail), fail);
};

/** Sends the `Response` that a plugin's interceptor returns at an outer stage. */
export const answerFromPlugin: Interceptor = (call, next) =>
  next().then((result) => sendInterceptorResponse(call, result));

/** An interceptor that does not call `next()` answers with a `Response` of its own. */
function sendInterceptorResponse(call: Call, result: unknown): Promise<void> | undefined {
  const web = WebCall.of(call) as WebCall;
  if (web.response.state !== "waiting" && result instanceof Response) {
    call.log.warn("an interceptor's Response came after the route's was sent: use guard() to replace one");
  }
  if (web.response.state !== "waiting") return void web.response.abort();
  return new Promise((resolve) => {
    if (call.abortReason) throw call.abortReason;
    if (!(result instanceof Response)) throw new TypeError("an interceptor ended a web request without a Response");
    resolve(sendResponse(web, result));
  });
}

/** Validates `Host` headers. The last valid one is cached, since it rarely changes. */
function hostCheck(): (host: string) => boolean {
  let lastGood = "";
  return (host) => {
    if (host === lastGood || host === "") return true;
    if (!plainHost.test(host) || !URL.canParse(`http://${host}`)) return false;
    lastGood = host;
    return true;
  };
}

function requestError(exchange: Exchange, isHost: (host: string) => boolean): WebError | undefined {
  if (ambiguousPath.test(exchange.path)) return new WebError(400, 'the path has a "." or ".." segment, "\\" or "#"');
  if (!isHost(headerOf(exchange, "host") ?? "")) return new WebError(400, "the Host header is malformed");
  if (exchange.method !== "GET" && unservedMethods.has(exchange.method.toUpperCase()))
    return new WebError(405, "this method is not served");
  return undefined;
}

function mountOf(app: WebApp, log: Logger): Mount {
  if (typeof (app as { fetch?: unknown } | undefined)?.fetch === "function") {
    return isHono(app) ? mountHono(app, log) : mountFetch(app as Extract<WebApp, { fetch: unknown }>);
  }
  if (typeof app === "function") return mountNode(app);
  throw new TypeError("app.http() takes an object with fetch(request), or a (req, res) function");
}
