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
import { type Exchange, headerOf } from "../../transport/server/exchange.js";
import type { Envelope } from "./message.js";
import type { Progress } from "./tool-wire.js";

/** What one request may ask of the app. */
export interface Requester {
  listTools?(): Promise<Tool[]>;
  /** It is there if the request names a tool that exists. */
  callTool?(progress: Progress | undefined): Promise<CallToolResult>;
}

export type Answer = (exchange: Exchange, envelope: Envelope, requester: Requester) => Promise<Response>;

const protocolHeaders = ["accept", "content-type", "mcp-protocol-version", "mcp-method", "mcp-name"];

/** Leaves the protocol, in each of its revisions, to the SDK. It makes a server for each request, so none has state. */
export function sdkAnswer(info: Implementation, log: Logger, instructions: string | undefined): Answer {
  const requesters = new WeakMap<Request, Requester>();
  const handler = createMcpHandler(
    ({ requestInfo }) => {
      const server = new Server(info, { capabilities: { tools: {} }, instructions });
      return serve(server, (requestInfo && requesters.get(requestInfo)) ?? {});
    },
    // The tools never change, so a subscription would only hold a connection.
    { maxSubscriptions: 0, onerror: (err) => log.debug({ err }, "an MCP request was refused") },
  );
  return (exchange, envelope, requester) => {
    const headers = new Headers();
    for (const name of protocolHeaders) {
      const value = headerOf(exchange, name);
      if (value !== undefined) headers.set(name, value);
    }
    const request = new Request("http://localhost/", { method: "POST", headers });
    requesters.set(request, requester);
    return handler.fetch(request, { parsedBody: envelope });
  };
}

function serve(server: Server, { listTools, callTool }: Requester): Server {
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
