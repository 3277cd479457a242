import {
  type CallToolResult,
  classifyInboundRequest,
  type Implementation,
  isJsonContentType,
  isSpecType,
  SERVER_INFO_META_KEY,
} from "@modelcontextprotocol/server";
import { type Exchange, headerOf } from "../server/exchange.js";
import type { Envelope } from "./message.js";

/** The protocol revisions that the fast path supports. The SDK handles any other. */
const legacyRevisions = ["2025-03-26", "2025-06-18", "2025-11-25"];
const modernRevision = "2026-07-28";

const plainParams = ["name", "arguments", "_meta"];

/**
 * The fast path of a tool call: returns a serializer for its result, or `undefined` if the SDK must answer. The SDK
 * makes a server, a `Request` and a `Response` for each message, which costs several times what the call does.
 */
export function directAnswer(
  exchange: Exchange,
  envelope: Envelope,
  info: Implementation,
): ((result: CallToolResult) => string) | undefined {
  if (!isJsonContentType(headerOf(exchange, "content-type")) || !isSpecType.CallToolRequest(envelope)) return undefined;
  if (Object.keys(envelope.params).some((key) => !plainParams.includes(key))) return undefined;
  const revision = headerOf(exchange, "mcp-protocol-version");
  const [method, name] = [headerOf(exchange, "mcp-method"), headerOf(exchange, "mcp-name")];
  const headers = { protocolVersionHeader: revision, mcpMethodHeader: method, mcpNameHeader: name };
  const { kind } = classifyInboundRequest({ httpMethod: "POST", ...headers, body: envelope });
  const { id } = envelope as Envelope;
  if (id === undefined) return undefined;
  const answer = (result: object): string => JSON.stringify({ jsonrpc: "2.0", id, result });

  if (kind === "modern" && revision === modernRevision && method === "tools/call" && name === envelope.params.name) {
    return (result) => answer({ ...result, resultType: "complete", _meta: { [SERVER_INFO_META_KEY]: info } });
  }
  const accept = headerOf(exchange, "accept") ?? "";
  const acceptsBoth = accept.includes("application/json") && accept.includes("text/event-stream");
  const isLegacy = kind === "legacy" && (revision === undefined || legacyRevisions.includes(revision));
  return isLegacy && acceptsBoth ? answer : undefined;
}
