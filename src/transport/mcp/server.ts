import { randomUUID } from "node:crypto";
import type { CallToolResult, Implementation } from "@modelcontextprotocol/server";
import type { Call } from "../../core/call/call.js";
import type { HttpCall } from "../../core/call/http-call.js";
import type { Interceptor } from "../../core/call/interceptor.js";
import { isMetadataValue, type Metadata } from "../../core/call/metadata.js";
import type { Operation } from "../../core/call/operation.js";
import { deliver } from "../../core/call/receiver.js";
import { runCall } from "../../core/call/run-call.js";
import { Code, httpStatusOf } from "../../core/errors/code.js";
import { refusal, type Status, statusOf } from "../../core/errors/status-error.js";
import { openCall } from "../protocol/common/open-call.js";
import type { EndpointHost } from "../rpc/endpoint.js";
import type { Exchange } from "../server/exchange.js";
import type { Cancellations } from "./cancellations.js";
import { directAnswer } from "./direct.js";
import { BadMessage, type Message, readMessage } from "./message.js";
import type { Limits } from "./options.js";
import { internalError, invalidRequest, Reply } from "./reply.js";
import type { Answer } from "./sdk.js";
import type { SignIn } from "./sign-in.js";
import type { Tool } from "./tool.js";
import type { ToolAccess } from "./tool-access.js";
import { type Progress, ToolWire } from "./tool-wire.js";

export interface ToolServerOptions {
  readonly host: EndpointHost;
  readonly tools: ReadonlyMap<unknown, Tool>;
  readonly info: Implementation;
  readonly limits: Limits;
  /** The operation and the chain of requests other than tool calls. */
  readonly operation: Operation;
  readonly chain: Interceptor;
  readonly access: ToolAccess;
  readonly signIn: SignIn | undefined;
  readonly cancellations: Cancellations;
  readonly answer: Answer;
  allowsOrigin(exchange: Exchange): boolean;
  readMetadata(rawHeaders: readonly string[]): Metadata;
}

interface Incoming extends Message {
  readonly exchange: Exchange;
  readonly reply: Reply;
}

/** Turns each MCP request into a call: one to its method for a tool, and a web call for the rest. */
export class ToolServer {
  readonly #options: ToolServerOptions;

  constructor(options: ToolServerOptions) {
    this.#options = options;
  }

  serve(exchange: Exchange): void {
    const reply = new Reply(exchange);
    this.#serve(exchange, reply).catch((err) => {
      if (err instanceof BadMessage) return reply.refuse(err.status, err.code, err.message);
      this.#options.host.log.error({ err }, "could not answer an MCP request");
      reply.refuse(500, internalError, "internal error");
      reply.drop();
    });
  }

  async #serve(exchange: Exchange, reply: Reply): Promise<void> {
    const { host, tools, info, limits, answer, allowsOrigin } = this.#options;
    if (!allowsOrigin(exchange))
      return reply.refuse(403, invalidRequest, "the request's origin is not in CORS_ORIGINS");
    if (exchange.method !== "POST") return reply.refuse(405, invalidRequest, "MCP takes POST", null, { allow: "POST" });
    const message = await readMessage(exchange, Math.min(limits.maxRequestBytes, host.maxReceiveBytes));
    const incoming = { ...message, exchange, reply };
    const { envelope } = message;
    const tool = envelope.method === "tools/call" ? tools.get(envelope.params?.name) : undefined;
    if (!tool) return this.#serveOther(incoming);
    const callTool = (progress: Progress | undefined) => this.#callTool(incoming, tool, progress);
    const direct = !tool.endpoint.streamsOut && directAnswer(exchange, envelope, info);
    if (direct) reply.json(200, direct(await callTool(undefined)));
    else await reply.relay(await answer(exchange, envelope, { callTool }));
  }

  #callTool(incoming: Incoming, { endpoint, policy }: Tool, progress: Progress | undefined): Promise<CallToolResult> {
    const { limits, signIn, cancellations } = this.#options;
    const { exchange, envelope, argumentsText, reply } = incoming;
    const call = this.#open(incoming, endpoint.operation);
    const untrack = cancellations.track(exchange, envelope.id, () => {
      reply.drop();
      call.abort(refusal(Code.Canceled, "the client cancelled the call"));
    });
    return new Promise((resolve) => {
      const done = (result: CallToolResult, failure: Status | undefined): void => {
        untrack?.();
        // A client starts its OAuth flow only on an HTTP 401 or 403, not on a tool error.
        const needsSignIn =
          failure?.code === Code.Unauthenticated
            ? !call.principal
            : failure && signIn?.challenge(exchange, call, failure.code, policy.scopes);
        if (failure && needsSignIn) this.#refuse(incoming, call, failure, policy.scopes);
        resolve(result);
      };
      endpoint.serve(call, new ToolWire({ call, endpoint, argumentsText, limits, progress, done }));
    });
  }

  async #serveOther(incoming: Incoming): Promise<void> {
    const { host, operation, chain, access, cancellations, answer } = this.#options;
    const { exchange, envelope, reply } = incoming;
    const call = this.#open(incoming, operation);
    const http = call.http as HttpCall;
    http.route = exchange.path;
    if (typeof envelope.method === "string") call.addLogFields({ "mcp.method": envelope.method.slice(0, 64) });
    const listTools = async () => (await access.toolsFor(call)).map(({ definition }) => definition);
    let answered: Response | undefined;
    const work = async (): Promise<Response> => {
      if (envelope.method === "initialize") http.responseHeaders.set("mcp-session-id", randomUUID());
      if (envelope.method === "notifications/cancelled") cancellations.cancel(exchange, envelope.params?.requestId);
      const response = await answer(exchange, envelope, { listTools });
      http.status = response.status;
      // The SDK may still be producing the body, which must finish inside the call.
      answered = new Response(await response.text(), response);
      return answered;
    };

    host.openCalls.add(call);
    try {
      const result = await new Promise((succeed, fail) =>
        runCall(call, chain, (done) => deliver(work(), done), { succeed, fail }),
      );
      // As on a web route, an interceptor may answer with a `Response` of its own.
      const response = result instanceof Response ? result : answered;
      await reply.relay(response ?? new Response("an interceptor ended the request with no answer", { status: 500 }));
    } catch (error) {
      this.#refuse(incoming, call, statusOf(error, call.traceId));
    } finally {
      host.openCalls.delete(call);
    }
  }

  #open({ exchange, envelope, reply }: Incoming, operation: Operation): Call {
    const { host, readMetadata } = this.#options;
    const metadata = readMetadata(exchange.rawHeaders);
    // The SDKs send a trace's context in the message.
    for (const name of metadata.has("traceparent") ? [] : ["traceparent", "tracestate", "baggage"]) {
      const value = envelope.params?._meta?.[name];
      if (typeof value === "string" && isMetadataValue(value)) metadata.set(name, value);
    }
    reply.call = openCall(exchange, { operation, log: host.log }, "mcp", metadata);
    return reply.call;
  }

  #refuse({ exchange, envelope, reply }: Incoming, call: Call, status: Status, scopes?: readonly string[]): void {
    const challenge = this.#options.signIn?.challenge(exchange, call, status.code, scopes);
    // MCP wants an application's codes outside JSON-RPC's reserved range, as gRPC's are.
    const code = status.code === Code.Internal ? internalError : status.code;
    reply.refuse(httpStatusOf(status.code), code, status.message, envelope.id, challenge);
  }
}
