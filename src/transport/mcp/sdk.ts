import {
  type CallToolResult,
  createMcpHandler,
  type Implementation,
  ProtocolError,
  ProtocolErrorCode,
  Server,
  type Tool,
} from "@modelcontextprotocol/server";
import type { Logger } from "../../core/log/logger.js";
import { type Exchange, headerOf } from "../server/exchange.js";
import type { Envelope } from "./message.js";
import type { Progress } from "./tool-wire.js";

/** The handlers for one request. */
export interface RequestHandlers {
  listTools?(): Promise<Tool[]>;
  /** Present if the request names a tool that exists. */
  callTool?(progress: Progress | undefined): Promise<CallToolResult>;
}

export type Answer = (exchange: Exchange, envelope: Envelope, handlers: RequestHandlers) => Promise<Response>;

const protocolHeaders = ["accept", "content-type", "mcp-protocol-version", "mcp-method", "mcp-name"];

/** Answers through the SDK, which makes a stateless server for each request. */
export function sdkAnswer(info: Implementation, log: Logger, instructions: string | undefined): Answer {
  const handlersByRequest = new WeakMap<Request, RequestHandlers>();
  const handler = createMcpHandler(
    ({ requestInfo }) => {
      const server = new Server(info, { capabilities: { tools: {} }, instructions });
      return serve(server, (requestInfo && handlersByRequest.get(requestInfo)) ?? {});
    },
    // The tools never change, so a subscription would only hold a connection.
    { maxSubscriptions: 0, onerror: (err) => log.debug({ err }, "an MCP request was refused") },
  );
  return (exchange, envelope, handlers) => {
    const headers = new Headers();
    for (const name of protocolHeaders) {
      const value = headerOf(exchange, name);
      if (value !== undefined) headers.set(name, value);
    }
    const request = new Request("http://localhost/", { method: "POST", headers });
    handlersByRequest.set(request, handlers);
    return handler.fetch(request, { parsedBody: envelope });
  };
}

function serve(server: Server, { listTools, callTool }: RequestHandlers): Server {
  if (listTools) server.setRequestHandler("tools/list", async () => ({ tools: await listTools() }));
  server.setRequestHandler("tools/call", ({ params }, { mcpReq }) => {
    if (!callTool) {
      const name = JSON.stringify(params.name.slice(0, 128));
      throw new ProtocolError(ProtocolErrorCode.InvalidParams, `there is no tool named ${name}`);
    }
    const progressToken = params._meta?.progressToken;
    if (progressToken === undefined) return callTool(undefined);
    return callTool((progress, message) =>
      mcpReq.notify({ method: "notifications/progress", params: { progressToken, progress, message } }),
    );
  });
  return server;
}
